"""Runs a tool from process start to exit, and gives its wall time, CPU time and peak memory."""
import os
import resource
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path

BUILD = Path(os.environ.get("SLABSCOPE_BUILD", Path(__file__).resolve().parents[2] / "build"))
SLABINFO = BUILD / "stage/bin/slabinfo"

Command = Sequence[str | Path]


@dataclass(frozen=True)
class Cost:
    wall: float
    cpu: float
    megabytes: float

    def without(self, overhead: "Cost") -> "Cost":
        return Cost(self.wall - overhead.wall, self.cpu - overhead.cpu, self.megabytes)

    def __str__(self) -> str:
        return f"{self.wall:8.3f} s {self.cpu:8.3f} s CPU {self.megabytes:6.0f} MB"


def best(costs: Iterable[Cost]) -> Cost:
    """Other work on the machine only ever adds to a time."""
    return min(costs, key=lambda cost: cost.wall)


def _cpu_of_children() -> float:
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def run(command: Command, feed: str = "") -> tuple[Cost, str]:
    """GNU time gives the peak: a child of Python would inherit Python's own."""
    with tempfile.TemporaryFile("w+") as output, tempfile.NamedTemporaryFile("r") as peak:
        cpu, start = _cpu_of_children(), time.perf_counter()
        done = subprocess.run(["/usr/bin/time", "-f", "%M", "-o", peak.name, *command], input=feed,
                              text=True, stdout=output, stderr=subprocess.PIPE,
                              env=os.environ | {"DEBUGINFOD_URLS": ""})
        wall = time.perf_counter() - start
        if done.returncode:
            sys.exit(f"{command} exited with {done.returncode}:\n{done.stderr}")
        output.seek(0)
        return Cost(wall, _cpu_of_children() - cpu, int(peak.read()) / 1024), output.read()


def overhead(prefix: Command = ()) -> Cost:
    """What it costs to start a program that does nothing."""
    return best(run([*prefix, "true"])[0] for _ in range(5))


def warm(file: Path) -> None:
    with file.open("rb", buffering=0) as reading:
        block = bytearray(1 << 20)
        while reading.readinto(block):
            pass


def chill(file: Path) -> None:
    """Drops this one file from the page cache. A cache in the disk or the hypervisor stays."""
    with file.open("rb") as reading:
        os.fsync(reading.fileno())
        os.posix_fadvise(reading.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)
