#!/usr/bin/python3
"""Times slabinfo -a and slabtop -o beside the programs they replace, and slabtop's CPU share.

It reads the running kernel, so it needs root.
"""
import os
import pty
import select
import statistics
import sys
import time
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


def compare(ours: Path, theirs: Path, option: str) -> None:
    """Runs them in turn, so that both meet the same load."""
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
    while select.select([terminal], [], [], max(0, end - time.monotonic()))[0]:
        os.read(terminal, 65536)
    os.write(terminal, b"q")
    usage = os.wait4(pid, 0)[2]
    os.close(terminal)
    return float(usage.ru_utime + usage.ru_stime) / WATCH_SECONDS


def main() -> None:
    if not os.access("/proc/slabinfo", os.R_OK):
        sys.exit("only root may read /proc/slabinfo: run this with sudo")
    print(f"{len(Path('/proc/slabinfo').read_text().splitlines()) - 2} caches, "
          f"median of {ROUNDS} runs")
    compare(BIN / "slabinfo", slabinfo_tool(), "-a")
    compare(BIN / "slabtop", Path("/usr/bin/slabtop"), "-o")
    print(f"slabtop uses {cpu_share(BIN / 'slabtop'):.2%} of a core")


if __name__ == "__main__":
    main()
