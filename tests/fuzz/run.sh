#!/bin/sh
# usage: run.sh [SECONDS] [TARGET...]    Fuzzes each target, for ten minutes by default.
tests=$(dirname "$0")/..
unset DEBUGINFOD_URLS
PYTHONPATH=$tests:$tests/../dumps exec /usr/bin/python3 -B "$tests/fuzz/campaign.py" "$@"
