"""Runs the corpus, and prints what catches each fault. Exits with 1 on any surprise."""
import argparse
import os
import resource
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Iterator

sys.path[0] = str(Path(__file__).resolve().parents[1])

from corpus import kernels, trial  # noqa: E402
from corpus.cases import ALLOCATORS, CASES, Case  # noqa: E402
from corpus.peers import PEERS  # noqa: E402

Row = tuple[list[str], list[str]]  # the cells, and the surprises
OURS = ["finding", "at run time", "in the dump", "right object", "right stack"]


def mark(caught: bool) -> str:
    return "yes" if caught else "no"


def our_cells(case: Case, outcome: trial.Outcome) -> list[str]:
    cells = [outcome.findings[0]["kind"] if outcome.findings else "-",
             mark("run" in outcome.caught),
             mark("dump" in outcome.caught) if outcome.culprit else "-"]
    if not outcome.findings:
        return [*cells, "-", "-"]
    tracked = "U" in case.settings.get("SLUB_DEBUG", "")
    stack = mark(outcome.right_stack(case)) if tracked else "-"
    return [*cells, mark(outcome.right_object()), stack]


def process_row(case: Case, stage: Path) -> Row:
    cells, surprises = [case.name], []
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        program = case.build_on_libkmem(stage, folder)
        for allocator in ALLOCATORS:
            core = allocator == "slub"
            outcome = trial.run_case(case, program, stage, allocator, core=core)
            twin = trial.run_case(case, program, stage, allocator, twin=True, core=core)
            surprises += [f"{case.name} on {allocator}: {text}" for text in
                          trial.surprises(case, allocator, outcome) + trial.false_alarms(twin)]
            if allocator == "slub":
                cells += our_cells(case, outcome)
            else:
                cells.append(", ".join(sorted(outcome.caught, reverse=True)) or "no")
        for peer in PEERS:
            cells.append(mark(peer.catches(case, folder)))
            if peer.catches(case, folder, twin=True):
                surprises.append(f"{case.name}: {peer.name} objects to the twin")
    return cells, surprises


def kernel_rows(stage: Path) -> Iterator[Row]:
    """The guest is dumped before its allocator meets the damage, so there is no run-time column."""
    for fault, findings, in_twin in kernels.planted(stage):
        right = kernels.blames_the_right_one(fault, findings)
        cells = [fault["name"], findings[0]["kind"] if findings else "-", mark(bool(findings)),
                 mark(right), kernels.stack_verdict(findings)]
        good = right and cells[1] == fault["kind"] and not in_twin
        yield cells, [] if good else [f"{fault['name']} in the kernel: {findings + in_twin}"]


def print_table(heads: list[str], results: list[Row]) -> None:
    rows = [cells for cells, _ in results]
    totals = [str(sum(cell not in ("no", "-") for cell in column)) for column in zip(*rows)]
    lines = [heads, *rows, [f"of {len(rows)}", "", *totals[2:]]]
    widths = [max(map(len, column)) for column in zip(*lines)]
    lines.insert(1, ["-" * width for width in widths])
    for line in lines:
        print("|", " | ".join(cell.ljust(width) for cell, width in zip(line, widths)), "|")
    print(flush=True)


def main() -> int:
    parser = argparse.ArgumentParser(prog="./run corpus", description=__doc__)
    parser.add_argument("--build", type=Path, default=Path("build"), help="the build folder")
    parser.add_argument("--no-kernel", action="store_true", help="do not boot a guest")
    parser.add_argument("cases", nargs="*", metavar="CASE", help="only these")
    args = parser.parse_args()
    for name in set(args.cases) - set(CASES):
        parser.error(f"no case {name}; there are {', '.join(CASES)}")
    stage = args.build.resolve() / "stage"
    os.environ.pop("DEBUGINFOD_URLS", None)
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))

    with ThreadPoolExecutor(os.cpu_count()) as pool:
        rows = list(pool.map(lambda name: process_row(CASES[name], stage), args.cases or CASES))
    print_table(["fault in a process", *OURS, "SLAB", "SLOB", *(peer.name for peer in PEERS)], rows)
    if not args.cases and not args.no_kernel:
        planted = list(kernel_rows(stage))
        print_table([f"fault in Linux {kernels.KERNEL}", OURS[0], *OURS[2:]], planted)
        rows += planted
    surprises = [text for _, texts in rows for text in texts]
    print("\n".join(surprises) or "Every case went as it states, and every twin was clean.")
    return bool(surprises)


if __name__ == "__main__":
    sys.exit(main())
