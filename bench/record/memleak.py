"""The cost and the false leaks of slabinfo --record, beside libbpf-tools' memleak, in one guest."""
import argparse
import json
import os
import re
import sys
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

SOURCE = Path(__file__).resolve().parents[2]
sys.path.insert(0, str(SOURCE / "dumps"))
from kernel import KERNELS, Guest  # noqa: E402
from kernel.cache import once  # noqa: E402
from kernel.debian import Archive  # noqa: E402
from kernel.recording import drip, dripping, record_during  # noqa: E402

SLABINFO = Path(os.environ.get("SLABSCOPE_BUILD", SOURCE / "build")) / "stage/bin/slabinfo"
PEER_LIBRARIES = ("ld-linux-x86-64.so.2", "libc.so.6", "libelf.so.1", "libz.so.1", "libzstd.so.1")
LEAKED, RETIRED, BATCHES, BATCH = 1000, 1000, 50, 16

Stacks = list[tuple[int, str]]


def our_stacks(output: str) -> Stacks:
    return [(user["objects"], " ".join(user["stack"])) for user in json.loads(output)["users"]]


def memleak_stacks(output: str) -> Stacks:
    return [(int(count), frames) for count, frames in
            re.findall(r"bytes in (\d+) allocations from stack\n((?:\s+\d+ \[<.*\n)*)", output)]


class Tool(NamedTuple):
    name: str
    command: str
    stacks: Callable[[str], Stacks]
    planted: str = "drip_reject"  # "" if its cache is not that of the leak


RECORD = f"{SLABINFO} --json --record 100000"
TOOLS = [
    Tool("memleak", f"/peer/{PEER_LIBRARIES[0]} --library-path /peer /peer/memleak -T 1000 100000",
         memleak_stacks),
    Tool("--record", RECORD, our_stacks),
    Tool("--record '^kmalloc-256$'", f"{RECORD} '^kmalloc-256$'", our_stacks),
    Tool("--record '^filp$'", f"{RECORD} '^filp$'", our_stacks, ""),
]


def peer_files() -> dict[str, Path]:
    """Debian 12's libbpf-tools has no memleak, and Debian 13's needs its own libraries."""
    tree = once("peers/memleak", lambda folder: Archive(("trixie",)).extract(
        folder, "libbpf-tools", "libc6", "libelf1t64", "zlib1g", "libzstd1"))
    return {"/peer/memleak": tree / "usr/sbin/memleak-libbpf",
            **{f"/peer/{name}": tree / "usr/lib/x86_64-linux-gnu" / name
               for name in PEER_LIBRARIES}}


def count(stacks: Stacks, pattern: str) -> int:
    return sum(objects for objects, frames in stacks if re.search(pattern, frames))


def least(guest: Guest) -> float:
    return min(map(float, guest.run("cat /tmp/times").split()))


def measure(guest: Guest, rounds: int, repeats: int, unit: str) -> None:
    timing = f"for n in $(seq {repeats}); do traffic calls {rounds}; done >/tmp/times"
    planting = drip(reject=LEAKED, retire=RETIRED, batch=BATCHES)
    scale = (1e6 if unit == "µs" else 1e9) / rounds
    guest.run(timing)
    alone = least(guest) * scale
    print(f"{'tracer':<33}{unit + ' a round':>22}{'added':>8}{'to memleak':>12}"
          f"{'leak of ' + str(LEAKED):>14}{'false leaks':>13}")
    print(f"{'none':<33}{alone:>22,.0f}")
    peer = 0.0
    for tool in TOOLS:
        # RCU has freed its batches after six seconds.
        _, output, errors = record_during(guest, tool.command, f"{timing}; {planting}; sleep 6")
        stacks = tool.stacks(output)
        found = count(stacks, "drip_reject")
        if tool.planted and found < 0.9 * LEAKED:
            sys.exit(f"{tool.name} reports {found} of {LEAKED} leaked objects:\n{errors}")
        cost = least(guest) * scale
        peer = peer or cost - alone
        false = count(stacks, "drip_retire|drip_batch")
        print(f"{tool.name:<33}{cost:>22,.0f}{cost / alone - 1:>8.0%}{(cost - alone) / peer:>12.2f}"
              + (f"{found:>14}{false:>13}" if tool.planted else ""), flush=True)
    print(f"False leaks are of {RETIRED + BATCHES * BATCH} objects freed by kfree_rcu or in bulk.")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--kernel", default="6.12", choices=KERNELS)
    parser.add_argument("--rounds", type=int, default=200)
    parser.add_argument("--repeats", type=int, default=3, help="the least is kept")
    parser.add_argument("--time", action="store_true",
                        help="measure emulated time, which needs a quiet host, not instructions")
    options = parser.parse_args()
    # With this, the guest's clock advances by a nanosecond for each instruction.
    clock = [] if options.time else ["-icount", "shift=0"]
    with dripping(KERNELS[options.kernel], [SLABINFO], files=peer_files(), cpus=1,
                  devices=clock) as guest:
        guest.run("mount -t tracefs none /sys/kernel/tracing")
        measure(guest, options.rounds, options.repeats, "µs" if options.time else "instructions")


if __name__ == "__main__":
    main()
