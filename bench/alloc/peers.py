"""libkmem's malloc beside glibc, mimalloc, jemalloc and tcmalloc, and what debugging costs."""
import argparse
import sys
from pathlib import Path
from statistics import geometric_mean

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))
from alloc.harness import (KMEM, SYNTHETIC, Result, Settings, compare,  # noqa: E402
                           parse_options, print_header, print_row, report_beside_glibc, workloads)

PEERS: dict[str, Settings] = {
    "glibc": {},
    "mimalloc": {"LD_PRELOAD": "libmimalloc.so.2"},
    "jemalloc": {"LD_PRELOAD": "libjemalloc.so.2"},
    "tcmalloc": {"LD_PRELOAD": "libtcmalloc_minimal.so.4"},
}
MODES: dict[str, Settings] = {
    "unshuffled": KMEM | {"SLAB_FREELIST_RANDOM": "0"},
    "default": KMEM,
    "FZP": KMEM | {"SLUB_DEBUG": "FZP"},
    "FZPU": KMEM | {"SLUB_DEBUG": "FZPU"},
}


def report_speed(names: list[str], commands: dict[str, list[str]],
                 options: argparse.Namespace) -> None:
    rivals = PEERS | {"libkmem": KMEM}
    table: dict[str, dict[str, Result]] = {}
    print_header("seconds, spread, peak", *rivals, "to glibc", "to the best")
    for name in names:
        row = table[name] = compare(commands[name], rivals, options)
        ours = row["libkmem"].seconds
        print_row(name, *(f"{r.seconds:.3f} ±{r.spread:.0%}, {r.peak_mb:.0f} MB"
                          for r in row.values()), f"{ours / row['glibc'].seconds:.2f}",
                  f"{ours / min(row[peer].seconds for peer in PEERS):.2f}")

    means = {rival: geometric_mean(row[rival].seconds for row in table.values())
             for rival in rivals}
    ideal = geometric_mean(min(row[peer].seconds for peer in PEERS) for row in table.values())
    print_row("geometric mean", *(f"{mean:.3f}" for mean in means.values()),
              f"{means['libkmem'] / means['glibc']:.2f}", f"{means['libkmem'] / ideal:.2f}")
    best = min(PEERS, key=means.__getitem__)
    print(f"\nThe best peer is {best}; libkmem takes {means['libkmem'] / means[best]:.2f} of its "
          "time. The last column picks the best peer for each workload.")


def main() -> None:
    commands = workloads()
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("workload", nargs="*", help="any of: " + ", ".join(commands))
    parser.add_argument("--only", choices=["speed", "debugging"])
    options = parse_options(parser)
    names = options.workload or list(commands)
    if not set(names) <= set(commands):
        parser.error("there is no such workload")
    if options.only != "debugging":
        report_speed(names, commands, options)
    if options.only != "speed":
        real = {name: commands[name] for name in names if name not in SYNTHETIC}
        report_beside_glibc(real, MODES, options)


if __name__ == "__main__":
    main()
