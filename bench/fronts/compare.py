#!/usr/bin/python3
"""Times slabinfo and slabtop -o beside the programs they replace, and slabtop's CPU share.

It reads the running kernel, so it needs root.
"""
import os
import pty
import select
import statistics
import subprocess
import sys
import time
from collections.abc import Callable
from pathlib import Path

SOURCE = Path(__file__).resolve().parents[2]
BIN = Path(os.environ.get("SLABSCOPE_BUILD", SOURCE / "build")) / "stage/bin"
ROUNDS = 60
WATCH_SECONDS = 18.5

sys.path.append(str(SOURCE / "dumps"))
from kernel import slabinfo_tool  # noqa: E402


def seconds(command: list[str]) -> float:
    """From the start of the process to its exit."""
    start = time.perf_counter()
    pid = os.posix_spawn(command[0], command, os.environ,
                         file_actions=[(os.POSIX_SPAWN_OPEN, 1, os.devnull, os.O_WRONLY, 0)])
    if os.waitpid(pid, 0)[1]:
        sys.exit(f"{' '.join(command)} failed")
    return time.perf_counter() - start


def geometry(table: str) -> list[str]:
    """Of each row of slabtop, what a running kernel does not change: name, size, objects a slab."""
    rows = [line.split() for line in table.splitlines()[7:]]
    return sorted(f"{row[7]} {row[3]} {row[5]}" for row in rows)


def sizes(table: str) -> list[str]:
    """Of each row of slabinfo, the name and the object size."""
    return sorted(f"{row[0]} {row[2]}" for row in map(str.split, table.splitlines()[1:]))


def check(ours: Path, theirs: Path, option: str, answer: Callable[[str], list[str]]) -> bool:
    """Ends the run if the two differ. False if neither has anything to say."""
    mine, original = (answer(subprocess.check_output([program, option], text=True))
                      for program in (ours, theirs))
    if mine != original:
        sys.exit(f"{ours.name} {option} does not answer as the original does, so no ratio is "
                 f"given. They differ in: {sorted(set(mine) ^ set(original))[:5]}")
    return bool(mine)


def compare(ours: Path, theirs: Path, option: str, answer: Callable[[str], list[str]]) -> None:
    """Runs them in turn, so that both meet the same load."""
    if not check(ours, theirs, option, answer):
        print(f"{ours.name} {option}: both print nothing on this kernel, so there is no ratio")
        return
    rounds = [[seconds([str(program), option]) for program in (ours, theirs)]
              for _ in range(ROUNDS)]
    our_time, their_time = (statistics.median(times) for times in zip(*rounds))
    print(f"{ours.name} {option}: {our_time * 1000:.1f} ms, the original {their_time * 1000:.1f} "
          f"ms: {their_time / our_time:.2f} times as fast")


def cpu_share(program: Path) -> float:
    """Of one core, on a terminal at the default delay, start-up included."""
    pid, terminal = pty.fork()
    if not pid:
        os.execve(program, [program.name], {**os.environ, "TERM": "xterm"})
    end = time.monotonic() + WATCH_SECONDS
    drawn = b""
    while select.select([terminal], [], [], max(0, end - time.monotonic()))[0]:
        drawn += os.read(terminal, 65536)
    os.write(terminal, b"q")
    _, status, usage = os.wait4(pid, 0)
    os.close(terminal)
    if status or b"kmalloc" not in drawn and b"dentry" not in drawn:
        sys.exit(f"{program.name} did not draw the list of caches")
    return float(usage.ru_utime + usage.ru_stime) / WATCH_SECONDS


def main() -> None:
    if not os.access("/proc/slabinfo", os.R_OK):
        sys.exit("only root may read /proc/slabinfo: run this with sudo")
    print(f"{len(Path('/proc/slabinfo').read_text().splitlines()) - 2} caches, "
          f"median of {ROUNDS} runs")
    compare(BIN / "slabinfo", slabinfo_tool(), "-a", str.splitlines)
    compare(BIN / "slabinfo", slabinfo_tool(), "-z", sizes)
    compare(BIN / "slabtop", Path("/usr/bin/slabtop"), "-o", geometry)
    print(f"slabtop uses {cpu_share(BIN / 'slabtop'):.2%} of a core")


if __name__ == "__main__":
    main()
