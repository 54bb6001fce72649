"""What the allocator's benchmarks share: the workloads, and timing them in turns."""
import argparse
import functools
import os
import resource
import statistics
import subprocess
import sys
import time
from dataclasses import dataclass
from pathlib import Path
from typing import Callable, Mapping, Sequence

from alloc import programs

SOURCE = Path(__file__).resolve().parents[2]
BUILD = Path(os.environ.get("SLABSCOPE_BUILD", SOURCE / "build"))
STAGE = BUILD / "stage"
WORK = BUILD / "bench-alloc"
KMEM = {"LD_PRELOAD": str(STAGE / "lib/libkmem-malloc.so")}

Settings = Mapping[str, str]

SYNTHETIC = ["pair", "batches", "random", "phases", "producer", "exchange", "threads", "churn",
             "realloc", "large", "recursive"]


@functools.cache
def compile_c(name: str, *flags: str) -> str:
    WORK.mkdir(exist_ok=True)
    subprocess.run(["gcc", "-O2", "-D_GNU_SOURCE", "-pthread", "-fno-builtin-malloc", "-o",
                    WORK / name, Path(__file__).with_name(name + ".c"), *flags], check=True)
    return str(WORK / name)


def real_programs() -> dict[str, list[str]]:
    return programs.real_programs(WORK)


def workloads() -> dict[str, list[str]]:
    program = compile_c("workloads")
    return {name: [program, name] for name in SYNTHETIC} | real_programs()


@dataclass
class Result:
    seconds: float  # the least: the machine's noise only ever adds
    spread: float  # how far the median lies above that, as a share of it
    peak_mb: float


def cpu_clock() -> float:
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def parse_options(parser: argparse.ArgumentParser) -> argparse.Namespace:
    parser.add_argument("--runs", type=int, default=5, help="of each, at least 2 (default 5)")
    parser.add_argument("--cpu-time", dest="clock", action="store_const", const=cpu_clock,
                        default=time.perf_counter, help="on a busy machine: not elapsed time")
    options = parser.parse_args()
    if options.runs < 2:
        parser.error("a spread needs at least 2 runs")
    return options


def run_once(command: Sequence[str], settings: Settings,
             clock: Callable[[], float]) -> tuple[float, float, bytes]:
    # A child of this process would count our own memory towards its peak.
    line = ["/usr/bin/time", "-f", "%M", "env", *(f"{k}={v}" for k, v in settings.items())]
    start = clock()
    done = subprocess.run([*line, *command], capture_output=True, stdin=subprocess.DEVNULL)
    seconds = clock() - start
    *errors, peak = done.stderr.decode(errors="replace").splitlines()
    # A library that cannot be preloaded only gets a warning, and glibc would be timed instead.
    if done.returncode or errors:
        sys.exit(f"{command[0]} failed with {dict(settings)}:\n" + "\n".join(errors))
    return seconds, int(peak) / 1024, done.stdout


def check_rivals(rivals: Mapping[str, Settings]) -> None:
    """Each rival's library must be the one that malloc is taken from."""
    program = compile_c("workloads")
    for name, settings in rivals.items():
        wanted = Path(settings.get("LD_PRELOAD", "libc.so.6")).name
        found = run_once([program, "library"], settings, cpu_clock)[2].decode().strip()
        if Path(found).name != wanted:
            sys.exit(f"{name} takes malloc from {found}, not from {wanted}")


def compare(command: Sequence[str], rivals: Mapping[str, Settings],
            options: argparse.Namespace) -> dict[str, Result]:
    """Runs the rivals in turns, so that all of them meet the same noise."""
    samples: dict[str, list[tuple[float, float, bytes]]] = {name: [] for name in rivals}
    for _ in range(options.runs):
        for name, settings in rivals.items():
            samples[name].append(run_once(command, settings, options.clock))
    answers = {output for taken in samples.values() for _, _, output in taken}
    if len(answers) > 1 or not answers.pop().strip():
        sys.exit(f"the answer of {command} is missing, or depends on the allocator")

    results = {}
    for name, taken in samples.items():
        times = [seconds for seconds, _, _ in taken]
        results[name] = Result(min(times), statistics.median(times) / min(times) - 1,
                               statistics.median(peak for _, peak, _ in taken))
    return results


def print_row(*cells: str) -> None:
    print("| " + " | ".join(cells) + " |", flush=True)


def print_header(*cells: str) -> None:
    print()
    print_row(*cells)
    print_row(*["---"] * len(cells))


def print_beside_glibc(table: Mapping[str, Mapping[str, Result]], rivals: Sequence[str]) -> None:
    """Each row has a result for glibc too."""
    ratios = {name: [(row[rival].seconds / row["glibc"].seconds,
                      row[rival].peak_mb / row["glibc"].peak_mb) for rival in rivals]
              for name, row in table.items()}
    real = [row for name, row in ratios.items() if name not in SYNTHETIC]
    if real:
        ratios["real programs, geometric mean"] = [
            (statistics.geometric_mean(seconds for seconds, _ in column),
             statistics.geometric_mean(peak for _, peak in column)) for column in zip(*real)]
    print_header("time and peak memory, to glibc's", *rivals)
    for name, cells in ratios.items():
        print_row(name, *(f"{seconds:.2f}, {peak:.2f}" for seconds, peak in cells))


def report_beside_glibc(commands: Mapping[str, Sequence[str]], rivals: Mapping[str, Settings],
                        options: argparse.Namespace) -> None:
    check_rivals(rivals)
    print_beside_glibc({name: compare(command, {"glibc": {}, **rivals}, options)
                        for name, command in commands.items()}, list(rivals))
