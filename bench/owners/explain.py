"""Times --explain beside --leaks, gives its memory for each live object, and scores its types."""
import argparse
import json
import os
import re
import subprocess
import sys
import tempfile
import time
from collections.abc import Sequence
from dataclasses import dataclass
from operator import attrgetter
from pathlib import Path
from typing import Any

HERE = Path(__file__).resolve().parent
sys.path[:0] = [str(HERE.parents[1] / folder) for folder in ("dumps", "bench")]
from kernel import dump  # noqa: E402
from kernel.crowded import Crowded  # noqa: E402
from kernel.labels import score  # noqa: E402
from processes import started  # noqa: E402
from race.measure import BUILD, SLABINFO, warm  # noqa: E402

Words = Sequence[str | Path]
# With so little memory to spare, no decompressed page is kept for a later pass.
TIGHT = 160 << 20


@dataclass(frozen=True)
class Run:
    wall: float
    cpu: float
    private: int
    document: Any


def private_bytes(pid: int) -> int:
    """The peak of all memory would count the pages of the mapped dump too."""
    found = re.search(r"RssAnon:\s*(\d+)", Path(f"/proc/{pid}/status").read_text())
    return int(found[1]) * 1024 if found else 0


def measure(command: Words) -> Run:
    with tempfile.TemporaryFile() as output:
        start, peak = time.perf_counter(), 0
        child = subprocess.Popen(command, stdout=output, stderr=subprocess.DEVNULL)
        while not (ended := os.wait4(child.pid, os.WNOHANG))[0]:
            peak = max(peak, private_bytes(child.pid))
            time.sleep(0.005)
        wall, child.returncode = time.perf_counter() - start, ended[1]
        output.seek(0)
        return Run(wall, ended[2].ru_utime + ended[2].ru_stime, peak, json.load(output))


def compare(title: str, source: Words, leaked: int, rounds: int, prefix: Words = ()) -> None:
    views = (["--leaks", "--quick"], ["--leaks"], ["--explain"])
    runs = [[measure([*prefix, SLABINFO, *source, "--json", *view]) for view in views]
            for _ in range(rounds)]
    bare, leaks, explain = (min(column, key=attrgetter("wall")) for column in zip(*runs))
    counts = [max((item["objects"] for item in items), default=0) for items in (
        bare.document["leaks"], leaks.document["leaks"],
        [s for s in explain.document["explain"]["suspects"] if s["kind"] == "leak"])]
    # Any kernel has a few leak candidates, which must not become suspects.
    if not all(0.99 * leaked <= count <= leaked for count in (counts if leaked else counts[2:])):
        sys.exit(f"{title}: {leaked} objects were leaked, but the answers say {counts}")
    live = sum(cache["live_objects"] for cache in explain.document["caches"])
    print(f"{title:24} {live:10,} {explain.wall:7.2f} {explain.cpu:7.2f} "
          f"{explain.wall / leaks.wall:9.2f} {explain.wall / bare.wall:15.2f} "
          f"{explain.private >> 20:5} {explain.private / live:12.0f}", flush=True)


def race_server(rounds: int) -> None:
    made = dump("6.12", "server-oops")
    leaked = made.truth["bugs"]["requests"]["objects"]
    warm(made.elf)
    compare("server, ELF", ["--core", made.elf], leaked, rounds)
    compare("server, compressed", ["--core", made.kdump], leaked, rounds)
    compare(f"the same within {TIGHT >> 20} MiB", ["--core", made.kdump], leaked, rounds,
            ["prlimit", f"--data={TIGHT}"])


def race_crowded(rounds: int) -> None:
    elf = Crowded("full").file("elf")
    warm(elf)
    compare("3 GiB of files, ELF", ["--core", elf], 0, rounds)


def race_process(objects: int, rounds: int) -> None:
    with tempfile.TemporaryDirectory() as folder:
        subprocess.run(["gcc", "-O2", "-g", "-o", f"{folder}/heap", HERE / "heap.c"], check=True)
        env = {"LD_PRELOAD": str(BUILD / "stage/lib/libkmem-malloc.so")}
        with started([f"{folder}/heap", "array", objects], env) as target:
            compare("a process", ["--pid", str(target.pid)], 1000, rounds)


def score_types(kernel: str) -> None:
    result = score(SLABINFO, "--core", dump(kernel, "server-tracked").elf)
    print(f"\nkmalloc on Linux {kernel}   typed  type or owner  types judged   right")
    for name, counts in (("objects", result.objects), ("bytes", result.bytes)):
        print(f"{counts['live']:12,} {name:8} {counts['typed'] / counts['live']:7.1%} "
              f"{counts['named'] / counts['live']:14.1%} {counts['judged'] / counts['typed']:13.1%}"
              f" {counts['right'] / counts['judged']:7.1%}")
    for (site, given, basis), count in result.wrong.most_common(8):
        print(f"  wrong: {count} from {site} as {given}, by {basis}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=["server", "crowded", "process", "types"])
    parser.add_argument("--rounds", type=int, default=3)
    parser.add_argument("--objects", type=int, default=15_000_000, help="in the process")
    parser.add_argument("--kernel", default="6.12", help="whose types are scored")
    args = parser.parse_args()
    print(f"{'--explain on':24} {'objects':>10} {'seconds':>7} {'of CPU':>7} {'/ --leaks':>9} "
          f"{'/ with --quick':>15} {'MiB':>5} {'B an object':>12}")
    if "server" in args.parts:
        race_server(args.rounds)
    if "crowded" in args.parts:
        race_crowded(args.rounds)
    if "process" in args.parts:
        race_process(args.objects, args.rounds)
    if "types" in args.parts:
        score_types(args.kernel)


if __name__ == "__main__":
    main()
