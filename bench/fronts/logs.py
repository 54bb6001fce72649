#!/usr/bin/python3
"""Times slabinfo --diff on logs of growing length beside awk, and shows its peak memory."""
import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path

SOURCE = Path(__file__).resolve().parents[2]
SLABINFO = Path(os.environ.get("SLABSCOPE_BUILD", SOURCE / "build")) / "stage/bin/slabinfo"
CACHES = 200
MINUTES_A_DAY = 24 * 60
HEADING = "slabinfo - version: 2.1\n# name <active_objs> <num_objs> <objsize>\n"
# The usual script: the first and the last count of slabs for each name.
AWK = """$7 == ":" && $1 != "#" { if (!($1 in first)) first[$1] = $15; last[$1] = $15 }
END { print last["cache_0"] - first["cache_0"] }"""


def row(number: int, slabs: int) -> str:
    return (f"cache_{number:<11} {21 * slabs:6} {21 * slabs:6}    192   21    1 : tunables    0"
            f"    0    0 : slabdata {slabs:6} {slabs:6}      0\n")


def write_log(path: Path, samples: int) -> None:
    """Ten caches move in each sample."""
    steady = "".join(row(number, number) for number in range(10, CACHES))
    with path.open("w") as log:
        for step in range(samples):
            log.write(f"{1767607200 + 60 * step}\n{HEADING}"
                      + "".join(row(number, 1 + step // (number + 1)) for number in range(10))
                      + steady)


def measure(*command: str | Path) -> tuple[bytes, float, int]:
    """The output, the CPU seconds and the peak memory in KiB."""
    done = subprocess.run(["/usr/bin/time", "-f", "%U %S %M", *command], capture_output=True,
                          check=True)
    user, system, memory = done.stderr.split()[-3:]
    return done.stdout, float(user) + float(system), int(memory)


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        log = Path(folder) / "log"
        for days in map(int, sys.argv[1:] or ["3", "15"]):
            samples = days * MINUTES_A_DAY
            write_log(log, samples)
            ours, our_seconds, memory = measure(SLABINFO, "--json", "--diff", log)
            theirs, their_seconds, _ = measure("mawk", AWK, log)
            grown = json.loads(ours)["diff"]["caches"][0]["bytes"] // 4096
            if not grown == int(theirs) == samples - 1:
                sys.exit(f"wrong answer: {grown} and {int(theirs)} slabs, not {samples - 1}")
            print(f"{days} days, {log.stat().st_size >> 20} MiB: {our_seconds:.2f} s of CPU in "
                  f"{memory / 1024:.1f} MiB; mawk {their_seconds:.2f} s, "
                  f"{their_seconds / our_seconds:.2f} times as long")


if __name__ == "__main__":
    main()
