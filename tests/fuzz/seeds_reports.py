"""Each kind of report through each kind of log, and bundles of them."""
import gzip
import io
import random
import tarfile

from support.counters import ROWS, proc_text, write_tree
from support.kernel_text import (CARRIERS, ERAS, carried, kfence_report, kmemleak_entry, oom_report,
                                 random_damage, slub_report, trace_entry)


def make(seeds, fixtures):
    chance = random.Random(1)
    traces = ["# cat /sys/kernel/debug/slab/kmalloc-8/alloc_traces", *trace_entry(3, "a+0x1/0x2")]
    reports = [
        *(slub_report(random_damage(chance, 1)._replace(size=16, offset=-1), era) for era in ERAS),
        *(kfence_report(random_damage(chance, 1), old) for old in (False, True)),
        kmemleak_entry(0xffff888102a41000, 48, "a+0x1/0x2 [pear]", old=True),
        oom_report([("pear", 1, 4)]), [*traces, "10:00:00", *traces],
        ["allocinfo - version: 1.0", "4.0K 1 a.c:1 [pear] func:grab"] * 2,
        ["MemTotal: 9 kB", "SUnreclaim: 4 kB", "l 0 pear -> :0000008", ":a-0000016 <- a b"],
        ["kmem: BUG poison in a: write", "1 byte at 0x10, offset 2: 0", "object 0x8, 9 bytes",
         "allocated by thread 1 on CPU 0, 0 ms ago:", "f+0x1 (a+0x2)", "found at:"]]
    for number, lines in enumerate(reports):
        for carrier in ("bare", *chance.sample(list(CARRIERS), 2)):
            (seeds / f"{number}-{len(carrier)}").write_bytes(carried(chance, lines, carrier))

    write_tree(fixtures / "tree", ROWS[:1])
    packed = io.BytesIO()
    with tarfile.open(fileobj=packed, mode="w", format=tarfile.USTAR_FORMAT) as archive:
        for name in ("oswslabinfo/2.gz", "oswslabinfo/1.gz"):
            content = gzip.compress(proc_text(ROWS).encode(), 0)
            entry = tarfile.TarInfo(name)
            entry.size = len(content)
            archive.addfile(entry, io.BytesIO(content))
        (seeds / "samples.tar").write_bytes(packed.getvalue())
        archive.add(fixtures / "tree/sys", "sys")
    (seeds / "tree.tar.gz").write_bytes(gzip.compress(packed.getvalue()))
