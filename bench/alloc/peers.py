"""libkmem's malloc beside glibc, mimalloc, jemalloc and tcmalloc, and what debugging costs."""
import argparse
import sys
from pathlib import Path
from statistics import geometric_mean

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))
from alloc.harness import (KMEM, SYNTHETIC, Result, Settings, check_rivals,  # noqa: E402
                           compare, parse_options, print_beside_glibc, print_header, print_row,
                           workloads)

PEERS: dict[str, Settings] = {
    "mimalloc": {"LD_PRELOAD": "libmimalloc.so.2"},
    "jemalloc": {"LD_PRELOAD": "libjemalloc.so.2"},
    "tcmalloc": {"LD_PRELOAD": "libtcmalloc_minimal.so.4"},
}
MODES: dict[str, Settings] = {
    "--guard": KMEM | {"KFENCE_SAMPLE_INTERVAL": "10000"},
    "FZP": KMEM | {"SLUB_DEBUG": "FZP"},
    "FZPU": KMEM | {"SLUB_DEBUG": "FZPU"},
}
# The synthetic workloads that debugging finds hardest.
HARD_TO_DEBUG = ["exchange", "recursive"]

Table = dict[str, dict[str, Result]]
RIVALS = ["glibc", *PEERS, "libkmem"]


def to_best(row: dict[str, Result]) -> float:
    return row["libkmem"].seconds / min(row[peer].seconds for peer in RIVALS[:-1])


def print_speed(name: str, row: dict[str, Result]) -> None:
    print_row(name, *(f"{r.seconds:.3f} +{r.spread:.0%}, {r.peak_mb:.0f} MB"
                      for r in map(row.__getitem__, RIVALS)),
              f"{row['libkmem'].seconds / row['glibc'].seconds:.2f}", f"{to_best(row):.2f}")


def print_means(table: Table) -> None:
    if real := [row for name, row in table.items() if name not in SYNTHETIC]:
        means = {rival: geometric_mean(row[rival].seconds for row in real) for rival in RIVALS}
        print_row("real programs, geometric mean", *(f"{mean:.3f}" for mean in means.values()),
                  f"{means['libkmem'] / means['glibc']:.2f}",
                  f"{geometric_mean(map(to_best, real)):.2f}")


def main() -> None:
    commands = workloads()
    groups = {"real": [name for name in commands if name not in SYNTHETIC], "synthetic": SYNTHETIC}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("workload", nargs="*", help="any of: " + ", ".join([*groups, *commands]))
    parser.add_argument("--only", choices=["speed", "debugging"])
    options = parse_options(parser)
    names = [name for word in options.workload or groups for name in groups.get(word, [word])]
    if not set(names) <= set(commands):
        parser.error("there is no such workload")

    always: dict[str, Settings] = {"glibc": {}, "libkmem": KMEM}
    peers = {} if options.only == "debugging" else PEERS
    debugged = [] if options.only == "speed" else [
        name for name in names if name not in SYNTHETIC or name in HARD_TO_DEBUG]
    check_rivals(always | peers | MODES)
    table: Table = {}
    if peers:
        print_header("seconds, spread, peak", *RIVALS, "to glibc", "to the best")
    for name in names if peers else debugged:
        rivals = always | peers | (MODES if name in debugged else {})
        table[name] = compare(commands[name], rivals, options)
        if peers:
            print_speed(name, table[name])
    if peers:
        print_means(table)
    if debugged:
        print_beside_glibc({name: table[name] for name in debugged}, ["libkmem", *MODES])


if __name__ == "__main__":
    main()
