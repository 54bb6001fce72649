"""Times slabinfo beside crash and drgn on dumps of a guest with 3 GiB and 1.5 million files.

The tools take turns, and each keeps its least time. A tool with a wrong answer gets no ratio.
"""
import argparse
import itertools
import re
import sys
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

SOURCE = Path(__file__).resolve().parents[2]
sys.path[:0] = [str(SOURCE / "dumps"), str(SOURCE / "bench")]
from kernel.crowded import FORMATS, KERNEL, STATES, Crowded, peers  # noqa: E402
from race.limit import Limit  # noqa: E402
from race.measure import SLABINFO, Command, Cost, best, chill, overhead, run, warm  # noqa: E402

COUNTED = ("dentry", "shmem_inode_cache")
DRGN_COUNT = """
for cache in for_each_slab_cache():
    print(cache.name.string_().decode(), slab_cache_usage(cache).active_objs)
"""
DRGN_LIST = """
for dentry in slab_cache_for_each_allocated_object(find_slab_cache("dentry"), "struct dentry"):
    print(hex(dentry))
"""

# Holds a tool's output against what the guest itself said.
Check = Callable[[str, Any], bool]


def guest_says(truth: Any, cache: str) -> list[str]:
    return next(row for row in map(str.split, truth["slabinfo"].splitlines()) if row[0] == cache)


def is_near(count: int, truth: Any, cache: str) -> bool:
    """/proc/slabinfo counts the free objects in per-CPU caches as active."""
    return count >= truth["files"] and abs(count - int(guest_says(truth, cache)[1])) < 1000


def counts(pattern: str) -> Check:
    def check(output: str, truth: Any) -> bool:
        found = [re.search(pattern.format(cache), output, re.MULTILINE) for cache in COUNTED]
        return all(row and is_near(int(row[1]), truth, cache) for row, cache in zip(found, COUNTED))
    return check


def lists_dentries(output: str, truth: Any) -> bool:
    return is_near(len(set(output.split())), truth, "dentry")


def has_aliases(output: str, truth: Any) -> bool:
    targets = list(truth["aliases"].values())
    merged = {name for name, target in truth["aliases"].items() if targets.count(target) > 1}
    return bool(merged) and merged <= set(output.split())


def has_layout(output: str, truth: Any) -> bool:
    return f"a slot of {guest_says(truth, 'dentry')[3]} bytes" in output


def names_object(output: str, truth: Any) -> bool:
    return f"live object {truth['chain'][1]['object']}" in output


def names_pointer(output: str, truth: Any) -> bool:
    return truth["chain"][1]["pointer_at"][2:] in output


@dataclass(frozen=True)
class Ask:
    """slabinfo's arguments, crash's command or drgn's script. {} is a planted object's address."""

    tool: str
    words: str
    check: Check


@dataclass(frozen=True)
class Job:
    ours: Ask
    theirs: Sequence[Ask]
    need: str = ""  # the pages of its limit


ROW = counts(r"^{}\s+(\d+)")
COUNTING = (Ask("drgn", DRGN_COUNT, ROW),
            Ask("crash", "kmem -s", counts(r"^\w+ +\d+ +(\d+).* {}$")))
JOBS = {
    "count": Job(Ask("slabinfo", "", ROW), COUNTING, "links"),
    "quick": Job(Ask("slabinfo", "--quick", ROW), COUNTING),
    "validate": Job(Ask("slabinfo", "-v", lambda output, _: "no damage" in output.lower()),
                    COUNTING, "slabs"),
    "aliases": Job(Ask("slabinfo", "-a", has_aliases), COUNTING),
    "layout": Job(Ask("slabinfo", "--layout ^dentry$", has_layout), COUNTING),
    "whatis": Job(Ask("slabinfo", "--whatis {}", names_object), COUNTING),
    "objects": Job(Ask("slabinfo", "--objects ^dentry$", lists_dentries),
                   [Ask("drgn", DRGN_LIST, lists_dentries)]),
    "refs": Job(Ask("slabinfo", "--refs {}", names_pointer),
                [Ask("crash", "search {}", names_pointer)]),
}


@dataclass
class Entrant:
    label: str
    rounds: int
    attempt: Callable[[], tuple[Cost, bool]]
    costs: list[Cost] = field(default_factory=list)
    right: bool = True

    @property
    def cost(self) -> Cost:
        return best(self.costs)


class Race:
    """The chosen jobs on one dump."""

    def __init__(self, dump: Crowded, form: str, cold: bool, options: argparse.Namespace) -> None:
        self.dump, self.form, self.cold, self.options = dump, form, cold, options
        self.file = dump.file(form)
        self.entrants: dict[object, Entrant] = {}
        for job in map(JOBS.__getitem__, options.jobs):
            for ask in job.theirs:
                if ask.tool in options.peers and ask not in self.entrants:
                    self._enter_peer(ask)
            self._enter_ours(job.ours, SLABINFO, "slabinfo")
            if options.against:
                self._enter_ours(job.ours, options.against, "against")
            if job.need and form != "elf" and not cold:
                self._enter_limit(job.need)

    def _enter_limit(self, need: str) -> None:
        limit = Limit(self.dump, self.form, need)
        self.entrants[need] = Entrant(f"limit: {limit.pages:,} pages", self.options.rounds,
                                      lambda: (limit.run(), True))

    def _attempt(self, ask: Ask, prefix: Command, command: Command,
                 feed: str = "") -> Callable[[], tuple[Cost, bool]]:
        starting = overhead(prefix)

        def attempt() -> tuple[Cost, bool]:
            if self.cold:
                chill(self.file)
            cost, output = run([*prefix, *command], feed)
            return cost.without(starting), ask.check(output, self.dump.truth)
        return attempt

    def _words(self, ask: Ask) -> str:
        return ask.words.replace("{}", self.dump.truth["chain"][1]["object"][2:])

    def _enter_peer(self, ask: Ask) -> None:
        inside, vmlinux, words = peers().prefix(), KERNEL.vmlinux(), self._words(ask)
        version = re.search(r"\w+ [\d.]+", run([*inside, ask.tool, "--version"])[1])
        if ask.tool == "crash":
            attempt = self._attempt(ask, inside, ["crash", "-s", "--no_scroll", "--no_modules",
                                                  vmlinux, self.file], f"{words}\nquit\n")
        else:
            attempt = self._attempt(ask, inside, ["drgn", "-q", "-c", self.file, "-s", vmlinux,
                                                  "--main-symbols", "-e", words])
        self.entrants[ask] = Entrant(version[0] if version else ask.tool, self.options.peer_rounds,
                                     attempt)

    def _enter_ours(self, ask: Ask, program: Path, label: str) -> None:
        extra: Command = ["--vmlinux", KERNEL.vmlinux()] if self.options.vmlinux else []
        command: Command = [program, "--core", self.file, *self._words(ask).split(), *extra]
        self.entrants[ask, label] = Entrant(f"{label} {ask.words.partition(' ')[0]}",
                                            self.options.rounds, self._attempt(ask, (), command))

    def run(self) -> None:
        warm(KERNEL.vmlinux())
        if not self.cold:
            warm(self.file)
        for turn in range(max(self.options.rounds, self.options.peer_rounds)):
            for entrant in self.entrants.values():
                if turn < entrant.rounds:
                    cost, right = entrant.attempt()
                    entrant.costs.append(cost)
                    entrant.right &= right

    def _ratios(self, job: Job, ours: Cost) -> str:
        rivals = {ask.tool: ask for ask in job.theirs} | {"against": (job.ours, "against")}
        ratios = [f"{rival.cost.wall / ours.wall:.1f} times {name} "
                  f"(CPU {rival.cost.cpu / ours.cpu:.1f})" for name, key in rivals.items()
                  if (rival := self.entrants.get(key)) and rival.right]
        if limit := self.entrants.get(job.need):
            ratios.append(f"{ours.wall / limit.cost.wall:.2f} of the limit "
                          f"(CPU {ours.cpu / limit.cost.cpu:.2f})")
        return ", ".join(ratios)

    def report(self) -> bool:
        print(f"\n{self.dump.state} slabs, {self.form}, {'cold' if self.cold else 'warm'} "
              f"({self.file.stat().st_size >> 20} MiB)")
        jobs: dict[object, Job] = {(job.ours, "slabinfo"): job for job in JOBS.values()}
        for key, entrant in self.entrants.items():
            verdict = ("WRONG ANSWER" if not entrant.right else
                       self._ratios(jobs[key], entrant.cost) if key in jobs else "")
            print(f"  {entrant.label:22}{entrant.cost}  {verdict}".rstrip(), flush=True)
        return all(self.entrants[key].right for key in jobs if key in self.entrants)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    for name, choices, default in (
            ("jobs", JOBS, list(JOBS)[:6]), ("formats", FORMATS, FORMATS),
            ("states", STATES, STATES), ("caches", ("warm", "cold"), ("warm", "cold")),
            ("peers", ("drgn", "crash"), ("drgn", "crash"))):
        parser.add_argument(f"--{name}", nargs="*", choices=choices, default=default)
    parser.add_argument("--rounds", type=int, default=5)
    parser.add_argument("--peer-rounds", type=int, default=2)
    parser.add_argument("--vmlinux", action="store_true", help="give it to slabinfo too")
    parser.add_argument("--against", type=Path, metavar="SLABINFO", help="time another build too")
    options = parser.parse_args()
    if min(options.rounds, options.peer_rounds) < 1:
        parser.error("every tool needs a round; --peers with no name leaves the peers out")
    right = True
    for form, state, cache in itertools.product(options.formats, options.states, options.caches):
        race = Race(Crowded(state), form, cache == "cold", options)
        race.run()
        right &= race.report()
    sys.exit(0 if right else 1)


if __name__ == "__main__":
    main()
