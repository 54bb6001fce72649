"""Times `slabinfo --pid --leaks`, from start to exit, beside LeakSanitizer's scan alone."""
import argparse
import json
import os
import re
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Sequence
from pathlib import Path

HERE = Path(__file__).resolve().parent
STAGE = Path(os.environ.get("SLABSCOPE_BUILD", HERE.parents[1] / "build")) / "stage"
LEAKED = 1000
SHAPES = ["array", "tree", "list"]
TOOLS = ["LeakSanitizer", "slabinfo", "slabinfo, ZPU heap"]


def time_sanitizer(command: list[str]) -> tuple[float, int]:
    """The seconds that the program measured around the scan, and the objects reported."""
    library = subprocess.check_output(["gcc", "-print-file-name=liblsan.so"], text=True).strip()
    done = subprocess.run(command, env={"LD_PRELOAD": library, "LSAN_OPTIONS": "symbolize=0"},
                          stdin=subprocess.DEVNULL, capture_output=True, text=True, check=True)
    return float(done.stdout), sum(map(int, re.findall(r"in (\d+) object", done.stderr)))


def time_slabinfo(command: list[str], debug: str) -> tuple[float, int]:
    env = {"LD_PRELOAD": str(STAGE / "lib/libkmem-malloc.so"), "SLUB_DEBUG": debug}
    with subprocess.Popen(command, env=env, stdin=subprocess.PIPE,
                          stdout=subprocess.PIPE) as target:
        assert target.stdout
        target.stdout.readline()
        start = time.perf_counter()
        done = subprocess.run([str(STAGE / "bin/slabinfo"), "--pid", str(target.pid), "--leaks",
                               "--json"], stdout=subprocess.PIPE)
        seconds = time.perf_counter() - start
    if done.returncode != 1 or not (answer := json.loads(done.stdout))["complete"]:
        sys.exit(f"slabinfo did not search the whole heap and find leaks: exit {done.returncode}")
    return seconds, sum(leak["objects"] for leak in answer["leaks"])


def check(shape: str, rounds: Sequence[Sequence[tuple[float, int]]]) -> None:
    for runs in rounds:
        for tool, (_, found) in zip(TOOLS, runs):
            if found != LEAKED:
                sys.exit(f"{tool} found {found} of the {LEAKED} leaks in the {shape}, so no ratio "
                         "is given")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("shapes", nargs="*", default=SHAPES, help=", ".join(SHAPES))
    parser.add_argument("--objects", type=int, default=10_000_000)
    parser.add_argument("--rounds", type=int, default=3)
    args = parser.parse_args()
    if args.objects < LEAKED or args.objects % LEAKED:
        parser.error(f"--objects must be a multiple of {LEAKED}")
    print(f"{args.objects:,} objects of 32 bytes and {LEAKED:,} leaked; medians of {args.rounds}")
    print(f"{'shape':6} {'tool':24} {'seconds':>8} {'ratio':>6} {'found':>6}")
    with tempfile.TemporaryDirectory() as folder:
        subprocess.run(["gcc", "-O2", "-g", "-o", f"{folder}/heap", str(HERE / "heap.c")],
                       check=True)
        for shape in args.shapes:
            command = [f"{folder}/heap", shape, str(args.objects)]
            rounds = [(time_sanitizer(command), time_slabinfo(command, "-"),
                       time_slabinfo(command, "ZPU")) for _ in range(args.rounds)]
            check(shape, rounds)
            medians = [statistics.median(run[0] for run in runs) for runs in zip(*rounds)]
            for tool, seconds, (_, found) in zip(TOOLS, medians, rounds[-1]):
                print(f"{shape:6} {tool:24} {seconds:8.2f} {seconds / medians[0]:6.2f} {found:6}",
                      flush=True)


if __name__ == "__main__":
    main()
