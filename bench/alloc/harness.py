"""What the allocator's benchmarks share: the workloads, and timing them in turns."""
import argparse
import os
import resource
import statistics
import subprocess
import sys
import time
from dataclasses import dataclass
from pathlib import Path
from typing import Callable, Mapping, Sequence

SOURCE = Path(__file__).resolve().parents[2]
BUILD = Path(os.environ.get("SLABSCOPE_BUILD", SOURCE / "build"))
STAGE = BUILD / "stage"
WORK = BUILD / "bench-alloc"
KMEM = {"LD_PRELOAD": str(STAGE / "lib/libkmem-malloc.so")}

Settings = Mapping[str, str]

SYNTHETIC = ["pair", "random", "phases", "producer", "threads", "churn", "realloc", "large"]

PARSE_LIBRARY = """
import ast, pathlib
files = sorted(pathlib.Path(ast.__file__).parent.glob("*.py"))[:50]
trees = [ast.parse(file.read_bytes()) for file in files]
print(sum(1 for tree in trees for _ in ast.walk(tree)))
"""

QUERIES = """
create table t(id integer primary key, name text, grp integer, note text);
with recursive n(i) as (select 1 union all select i + 1 from n where i < 150000)
insert into t select i, printf('%x-name', i * 2654435761 % 1000003), i % 997,
                     printf('%.*c', 20 + i % 200, 'x') from n;
create index by_name on t(name);
select count(*), sum(length(g)) from (select group_concat(upper(name)) g from t group by grp);
update t set note = replace(note, 'xx', 'y') || name where id % 3 = 0;
select count(distinct substr(note, -8) || name) from t;
"""

TEMPLATES = """
#include <algorithm>
#include <map>
#include <sstream>
#include <string>
#include <vector>
std::string count(std::vector<std::string> words) {
    std::map<std::string, int> seen;
    std::stable_sort(words.begin(), words.end());
    for (auto &word : words) seen[word]++;
    std::ostringstream out;
    for (auto &[word, n] : seen) out << word << n;
    return out.str();
}
"""


def compile_c(name: str, *flags: str) -> str:
    WORK.mkdir(exist_ok=True)
    subprocess.run(["gcc", "-O2", "-D_GNU_SOURCE", "-pthread", "-fno-builtin-malloc", "-o",
                    WORK / name, Path(__file__).with_name(name + ".c"), *flags], check=True)
    return str(WORK / name)


def real_programs() -> dict[str, list[str]]:
    WORK.mkdir(exist_ok=True)
    (WORK / "templates.cc").write_text(TEMPLATES)
    return {
        "python3": ["PYTHONMALLOC=malloc", "/usr/bin/python3", "-c", PARSE_LIBRARY],
        "sqlite3": ["/usr/bin/sqlite3", ":memory:", QUERIES],
        "clang": ["clang++", "-std=c++17", "-O1", "-S", "-o", "-", str(WORK / "templates.cc")],
    }


def workloads() -> dict[str, list[str]]:
    program = compile_c("workloads")
    return {name: [program, name] for name in SYNTHETIC} | real_programs()


@dataclass
class Result:
    seconds: float  # the median
    spread: float  # half the distance between the quartiles, as a share of the median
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


def compare(command: Sequence[str], rivals: Mapping[str, Settings],
            options: argparse.Namespace) -> dict[str, Result]:
    """Runs the rivals in turns, so that all of them meet the same noise."""
    samples: dict[str, list[tuple[float, float, bytes]]] = {name: [] for name in rivals}
    for _ in range(options.runs):
        for name, settings in rivals.items():
            samples[name].append(run_once(command, settings, options.clock))
    if len({output for taken in samples.values() for _, _, output in taken}) > 1:
        sys.exit(f"the output of {command[0]} depends on the allocator")

    results = {}
    for name, taken in samples.items():
        times = [seconds for seconds, _, _ in taken]
        low, median, high = statistics.quantiles(times, method="inclusive")
        results[name] = Result(median, (high - low) / 2 / median,
                               statistics.median(peak for _, peak, _ in taken))
    return results


def print_row(*cells: str) -> None:
    print("| " + " | ".join(cells) + " |", flush=True)


def print_header(*cells: str) -> None:
    print()
    print_row(*cells)
    print_row(*["---"] * len(cells))


def report_beside_glibc(commands: Mapping[str, Sequence[str]], rivals: Mapping[str, Settings],
                        options: argparse.Namespace) -> None:
    print_header("time and peak memory, to glibc's", *rivals)
    for name, command in commands.items():
        row = compare(command, {"glibc": {}, **rivals}, options)
        glibc = row.pop("glibc")
        print_row(name, *(f"{r.seconds / glibc.seconds:.2f}, {r.peak_mb / glibc.peak_mb:.2f}"
                          for r in row.values()))
