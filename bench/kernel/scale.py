"""Counts and validates a made-up dump of 1 TiB under a cap on memory, and one a tenth its size."""
import argparse
import importlib
import json
import re
import sys
from pathlib import Path

SOURCE = Path(__file__).resolve().parents[2]
sys.path[:0] = [str(SOURCE / folder) for folder in ("dumps", "bench", "tests")]
from kernel.cache import once  # noqa: E402
from race.measure import SLABINFO, Cost, best, run, warm  # noqa: E402

CAP = 2 << 30
JOBS: dict[str, list[str]] = {"count": [], "quick": ["--quick"], "validate": ["-v"]}


def made_up(gigabytes: int, objects: int, form: str) -> Path:
    def fill(folder: Path) -> None:
        machine = importlib.import_module("support.vast_kernel").Vast(gigabytes, objects)
        getattr(machine, f"write_{form}")(folder / "vmcore")
        (folder / "truth.json").write_text(json.dumps([machine.live, machine.total]))
    return once(f"dumps/made-up/{gigabytes}-{objects}-{form}", fill)


def attempt(folder: Path, job: str) -> Cost:
    live, total = json.loads((folder / "truth.json").read_text())
    cost, output = run(["prlimit", f"--as={CAP}", str(SLABINFO), "--core", f"{folder}/vmcore",
                        *JOBS[job]])
    if not re.search(rf" {total} objects.*no damage" if job == "validate" else rf"^toy +{live} ",
                     output, re.MULTILINE):
        sys.exit(f"{job} gave a wrong answer for {live} live objects of {total}:\n{output}")
    return cost


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--gigabytes", type=int, default=1024)
    parser.add_argument("--objects", type=int, default=100_000_000)
    parser.add_argument("--format", choices=("kdump", "elf"), default="kdump")
    parser.add_argument("--jobs", nargs="+", choices=JOBS, default=list(JOBS))
    parser.add_argument("--rounds", type=int, default=3)
    options = parser.parse_args()
    folders = [made_up(options.gigabytes // share, options.objects // share, options.format)
               for share in (10, 1)]
    for folder in folders if options.format == "kdump" else ():
        warm(folder / "vmcore")
    for job in options.jobs:
        rounds = [[attempt(folder, job) for folder in folders] for _ in range(options.rounds)]
        tenth, whole = map(best, zip(*rounds))
        print(f"{job:9} a tenth   {tenth}\n{'':9} the whole {whole}  "
              f"{whole.wall / tenth.wall:.1f} times as long, {whole.cpu / tenth.cpu:.1f} times "
              "the CPU time", flush=True)


if __name__ == "__main__":
    main()
