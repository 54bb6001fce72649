"""Fuzzes each target in turn, and prints how far it got."""
import argparse
import os
import sys
import time

from support import fuzzing


def main():
    parser = argparse.ArgumentParser(prog="./run fuzz", description=__doc__)
    parser.add_argument("seconds", nargs="?", type=int, default=600, help="for each target")
    parser.add_argument("targets", nargs="*", help=f"of {', '.join(fuzzing.TARGETS)}")
    args = parser.parse_args()
    for target in set(args.targets) - set(fuzzing.TARGETS):
        parser.error(f"no target {target}; there are {', '.join(fuzzing.TARGETS)}")

    failed = False
    for target in args.targets or fuzzing.TARGETS:
        fuzzing.build(target)
        folder = fuzzing.OUT / "runs" / target
        start, before = time.monotonic(), os.times()
        log, executions = fuzzing.fuzz(target, folder, f"-max_total_time={args.seconds}")
        after = os.times()
        cpu = (after.children_user + after.children_system
               - before.children_user - before.children_system)
        if executions is None:
            failed = True
            print(f"{log[-6000:]}\n{target}: FAILED; the input and the log are in {folder}")
        else:
            print(f"{target}: clean, {executions:,} executions in "
                  f"{time.monotonic() - start:.0f} s ({cpu:.0f} s of CPU)", flush=True)
    return failed


if __name__ == "__main__":
    sys.exit(main())
