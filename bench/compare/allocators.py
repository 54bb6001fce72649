"""SLUB, SLAB and SLOB on the same work: time, memory, and growth with CPUs and nodes."""
import argparse
import os
import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory
from typing import Callable

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))
from alloc.harness import (BUILD, KMEM, STAGE, parse_options,  # noqa: E402
                           print_header, print_row, real_programs, report_beside_glibc)

ALLOCATORS = ["slub", "slab", "slob"]
PROGRAM = BUILD / "bench-compare"
CPUS_FOR_NODES = 32


def measure(allocator: str, what: str, count: int, cpus: int = 0, nodes: int = 1) -> float:
    env = {"SLAB_ALLOCATOR": allocator, "SLAB_NUMA_NODES": str(nodes)}
    if what in ("footprint", "idle"):
        # What the page layer keeps for reuse is none of the three's doing.
        env["SLAB_RETAIN_MB"] = "0"
    with TemporaryDirectory() as folder:
        if cpus:
            Path(folder, "possible").write_text(f"0-{cpus - 1}\n")
            env["SLUB_RSEQ"] = "0"
        return float(subprocess.check_output([PROGRAM, what, str(count)], cwd=folder,
                                             env=os.environ | env))


@dataclass
class Panel:
    title: str
    across: str
    steps: list[int]
    figure: Callable[[str, int], float]
    timed: bool = False


PANELS = [
    Panel("ns a pair, each thread by itself", "threads", [1, 2, 8],
          lambda allocator, n: measure(allocator, "pair", n), timed=True),
    Panel("ns a pair, freeing each other's", "threads", [1, 2, 8],
          lambda allocator, n: measure(allocator, "exchange", n), timed=True),
    Panel("bytes held for each byte in use", "objects in each of 100 caches", [2, 20, 200, 2000],
          lambda allocator, n: measure(allocator, "footprint", n)),
    Panel("MiB held with nothing in use", "CPUs", [1, 4, 16, 64],
          lambda allocator, n: measure(allocator, "idle", n, cpus=n)),
    Panel(f"MiB held with nothing in use, {CPUS_FOR_NODES} CPUs", "nodes", [1, 2, 8, 32],
          lambda allocator, n: measure(allocator, "idle", CPUS_FOR_NODES, CPUS_FOR_NODES, n)),
]

Rows = dict[int, list[float]]


def take_rows(panel: Panel, runs: int) -> Rows:
    """The allocators run in turns, so that all of them meet the same noise."""
    rows = {}
    for step in panel.steps:
        rounds = [[panel.figure(allocator, step) for allocator in ALLOCATORS]
                  for _ in range(runs if panel.timed else 1)]
        rows[step] = [median(column) for column in zip(*rounds)]
    return rows


def plot(taken: list[Rows], path: Path) -> None:
    script = ["set terminal svg size 1050,620 font 'sans,13' background 'white'",
              f'set output "{path}"', "set multiplot layout 2,3", "set logscale xy", "set grid",
              "unset key", "set offsets graph 0.05, graph 0.05, graph 0.05, graph 0.05"]
    curves = ", ".join(f"$rows using 1:{column} with linespoints lw 2 pt {column * 2 + 1} "
                       f"title '{name.upper()}'" for column, name in enumerate(ALLOCATORS, 2))
    for panel, rows in zip(PANELS, taken):
        lines = [" ".join(map(str, [step, *row])) for step, row in rows.items()]
        script += ["$rows << END", *lines, "END",
                   f'set title "{panel.title}"', f'set xlabel "{panel.across}"',
                   f"set xtics ({', '.join(map(str, panel.steps))})", f"plot {curves}"]
    script += ["unset title; unset xlabel; unset tics; unset border; set key center",
               f"plot [1e8:1e9][1e8:1e9] {curves}"]
    subprocess.run(["gnuplot"], input="\n".join(script), text=True, check=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--plot", type=Path, default=BUILD / "allocators.svg")
    parser.add_argument("--no-programs", action="store_true", help="skip the real programs")
    options = parse_options(parser)
    subprocess.run(["gcc", "-O2", "-D_GNU_SOURCE", "-pthread", f"-I{STAGE}/include", "-o", PROGRAM,
                    Path(__file__).with_name("measure.c"), f"-L{STAGE}/lib", "-lkmem",
                    f"-Wl,-rpath,{STAGE}/lib"], check=True)

    taken = [take_rows(panel, options.runs) for panel in PANELS]
    print_header("figure", "with", *map(str.upper, ALLOCATORS))
    for panel, rows in zip(PANELS, taken):
        for step, row in rows.items():
            print_row(panel.title if step == panel.steps[0] else "", f"{panel.across}: {step}",
                      *(f"{value:.2f}" if value < 10 else f"{value:.0f}" for value in row))
    if not options.no_programs:
        rivals = {name.upper(): KMEM | {"SLAB_ALLOCATOR": name} for name in ALLOCATORS[1:]}
        report_beside_glibc(real_programs(), rivals, options)
    plot(taken, options.plot)
    print(f"\nThe plot is {options.plot}")


if __name__ == "__main__":
    main()
