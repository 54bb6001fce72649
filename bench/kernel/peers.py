"""Times slabinfo beside crash and drgn on kernel dumps, from process start to exit."""
import argparse
import os
import re
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Sequence
from pathlib import Path

SOURCE = Path(__file__).resolve().parents[2]
sys.path.insert(0, str(SOURCE / "dumps"))
from kernel import Dump, dump  # noqa: E402
from kernel.debian import Archive  # noqa: E402

SLABINFO = Path(os.environ.get("SLABSCOPE_BUILD", SOURCE / "build")) / "stage/bin/slabinfo"
DRGN_COUNT = """
for cache in for_each_slab_cache():
    print(cache.name.string_().decode(), slab_cache_usage(cache).active_objs)
"""
DRGN_LIST = """
for dentry in slab_cache_for_each_allocated_object(find_slab_cache("dentry"), "struct dentry"):
    print(hex(dentry))
"""

Command = Sequence[str | Path]
Summary = Callable[[str], str]


def seconds_of(command: Command, feed: str = "") -> tuple[float, str]:
    with tempfile.TemporaryFile("w+") as output:
        start = time.perf_counter()
        done = subprocess.run(command, input=feed, text=True, stdout=output, stderr=subprocess.PIPE,
                              env=os.environ | {"DEBUGINFOD_URLS": ""})
        seconds = time.perf_counter() - start
        if done.returncode:
            sys.exit(f"{command} exited with {done.returncode}:\n{done.stderr}")
        output.seek(0)
        return seconds, output.read()


def private_megabytes(command: Command) -> float:
    """The highest RssAnon seen while the command runs. Mapped files are the page cache's."""
    peak = 0
    with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as child:
        status = Path(f"/proc/{child.pid}/status")
        while found := re.search(r"RssAnon:\s+(\d+)", status.read_text()):
            peak = max(peak, int(found[1]))
    return peak / 1024


def figure(pattern: str, label: str) -> Summary:
    """Quotes a figure from a tool's output, to show that it did the work."""
    def summary(output: str) -> str:
        found = re.search(pattern, output, re.MULTILINE)
        return f"{int(found[1]):,} {label}" if found else "NO ANSWER"
    return summary


def lines(pattern: str, label: str) -> Summary:
    return lambda output: f"{len(re.findall(pattern, output, re.MULTILINE)):,} {label}"


class Race:
    """One job on one dump. Peers go first; each of our rows then shows its lead on the fastest."""

    def __init__(self, title: str, name: str, options: argparse.Namespace) -> None:
        self.dump: Dump = dump("6.12", name)
        self.rounds, self.peer_rounds = options.rounds, options.peer_rounds
        self.best_peer = float("inf")
        with self.dump.elf.open("rb") as warming:
            while warming.read(1 << 24):
                pass
        print(f"\n{title} ({self.dump.elf.stat().st_size >> 20} MiB)", flush=True)

    def _row(self, tool: str, times: list[float], rest: str) -> float:
        median = statistics.median(times)
        print(f"  {tool:26} {median:7.3f} s ({min(times):.3f} to {max(times):.3f})  {rest}",
              flush=True)
        return median

    def _peer(self, command: Command, feed: str, summary: Summary) -> None:
        if not self.peer_rounds:
            return
        inside = Archive(("sid",)).system("sid-peers", "crash", "python3-drgn").prefix()
        version = re.search(r"\w+ [\d.]+", seconds_of([*inside, command[0], "--version"])[1])
        # Entering the peers' system is not their work.
        entering = min(seconds_of([*inside, "true"])[0] for _ in range(3))
        runs = [seconds_of([*inside, *command], feed) for _ in range(self.peer_rounds)]
        self.best_peer = min(self.best_peer, self._row(
            version[0] if version else str(command[0]),
            [seconds - entering for seconds, _ in runs], summary(runs[-1][1])))

    def crash(self, command: str, summary: Summary) -> None:
        self._peer(["crash", "-s", "--no_scroll", self.dump.vmlinux, self.dump.elf],
                   f"{command}\nquit\n", summary)

    def drgn(self, script: str, summary: Summary) -> None:
        self._peer(["drgn", "-q", "-c", self.dump.elf, "-s", self.dump.vmlinux, "--main-symbols",
                    "-e", script], "", summary)

    def slabinfo(self, view: Sequence[str], summary: Summary) -> float:
        """Runs with and without vmlinux, and gives the time without."""
        plain: Command = [SLABINFO, "--core", self.dump.elf, *view]
        for tool, command in (("slabinfo --vmlinux", [*plain, "--vmlinux", self.dump.vmlinux]),
                              ("slabinfo", plain)):
            private = private_megabytes(command)
            runs = [seconds_of(command) for _ in range(self.rounds)]
            times = [seconds for seconds, _ in runs]
            lead = self.best_peer / statistics.median(times)
            median = self._row(tool, times, f"{summary(runs[-1][1])}, {private:.0f} MB private"
                               + (f", {lead:.1f} times faster" if lead < float("inf") else ""))
        return median


OUR_COUNT = figure(r"^dentry\s+(\d+)", "dentries")
CRASH_COUNT = figure(r"^\w+\s+\d+\s+(\d+).* dentry$", "dentries")


def count(name: str, options: argparse.Namespace) -> None:
    race = Race("Count every cache", name, options)
    race.crash("kmem -s", CRASH_COUNT)
    race.drgn(DRGN_COUNT, OUR_COUNT)
    race.slabinfo([], OUR_COUNT)


def objects(options: argparse.Namespace) -> None:
    race = Race("List every live dentry", "big", options)
    race.drgn(DRGN_LIST, lines("^0x", "listed"))
    race.slabinfo(["--objects", "^dentry$"], lines("^0x", "listed"))


def validate(options: argparse.Namespace) -> None:
    race = Race("Validate every cache, against crash only counting them", "big", options)
    race.crash("kmem -s", CRASH_COUNT)
    race.slabinfo(["-v"], lambda _: "clean")


def refs(options: argparse.Namespace) -> None:
    race = Race("Find the pointers to an object", "big", options)
    link = race.dump.truth["chain"][1]
    found = lines(rf"^\s*(0x)?{link['pointer_at'][2:]}", "lines name the planted pointer")
    race.crash(f"search {link['object'][2:]}", found)
    race.slabinfo(["--refs", link["object"]], found)


def growth(options: argparse.Namespace) -> None:
    seconds, slab_bytes = [], []
    for name in ("tenth", "big"):
        race = Race("Growth of the time to count", name, options)
        seconds.append(race.slabinfo([], OUR_COUNT))
        slab_bytes.append(sum(int(row[5]) * int(row[-2]) for row in
                              map(str.split, race.dump.truth["slabinfo"].splitlines()[2:])))
    print(f"  {slab_bytes[1] / slab_bytes[0]:.1f} times the slab memory takes "
          f"{seconds[1] / seconds[0]:.1f} times as long")


JOBS: dict[str, Callable[[argparse.Namespace], None]] = {
    "count-small": lambda options: count("clean", options),
    "count-big": lambda options: count("big", options),
    "objects": objects, "validate": validate, "refs": refs, "growth": growth,
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("jobs", nargs="*", default=list(JOBS), help=", ".join(JOBS))
    parser.add_argument("--rounds", type=int, default=9)
    parser.add_argument("--peer-rounds", type=int, default=3, help="0 leaves the peers out")
    options = parser.parse_args()
    if unknown := set(options.jobs) - set(JOBS):
        parser.error(f"no such job: {', '.join(unknown)}")
    for job in options.jobs:
        JOBS[job](options)


if __name__ == "__main__":
    main()
