"""Runs GDB with the slab commands."""
import os

from support import GDB_SCRIPT, need, run

MARK = "@@@"
QUIET = ["-nx", "-q", "-iex", "set debuginfod enabled off", "-iex", "set print thread-events off",
         # The C library's debug info, where it is installed, costs a second.
         "-iex", f"set debug-file-directory {os.devnull}"]


def gdb(*commands, on=(), script=GDB_SCRIPT, env=None, program=None):
    """What each command printed, errors included. `on` are GDB's own arguments.

    `program` are the words that start another GDB than the system's.
    """
    words = ["-iex", f"source {script}"] if script else []
    for command in commands:
        words += ["-ex", f"echo {MARK}", "-ex", command]
    output = run("sh", "-c", 'exec "$@" 2>&1', "sh", *(program or [need("gdb")]), "-batch",
                 *QUIET, *words, "-ex", f"echo {MARK}", *on, env=env).stdout
    assert "Python Exception" not in output and "Traceback" not in output, output
    return output.split(MARK)[1:-1]
