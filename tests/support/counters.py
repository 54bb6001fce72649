"""Made-up /proc/slabinfo text and sysfs trees, and the older tools pointed at them."""
import random
from typing import NamedTuple

import pytest
from kernel import slabinfo_tool
from kernel.cache import root

from support import SOURCE, compile_program, need, run

HEADER = ("slabinfo - version: 2.1\n# name            <active_objs> <num_objs> <objsize> "
          "<objperslab> <pagesperslab> : tunables <limit> <batchcount> <sharedfactor> : "
          "slabdata <active_slabs> <num_slabs> <sharedavail>\n")
FLAGS = ("cache_dma destroy_by_rcu hwcache_align poison reclaim_account red_zone sanity_checks "
         "store_user trace").split()
EVENTS = """alloc_fastpath alloc_slowpath free_fastpath free_slowpath free_frozen free_add_partial
    free_remove_partial alloc_from_partial alloc_slab alloc_refill alloc_node_mismatch free_slab
    cpuslab_flush deactivate_full deactivate_empty deactivate_to_head deactivate_to_tail
    deactivate_remote_frees deactivate_bypass order_fallback cmpxchg_double_fail
    cmpxchg_double_cpu_fail cpu_partial_alloc cpu_partial_free""".split()


class Row(NamedTuple):
    name: str
    live: int
    slabs: int
    size: int = 192
    pages: int = 1
    page_size: int = 4096

    @property
    def per_slab(self):
        return self.pages * self.page_size // self.size

    @property
    def total(self):
        return self.slabs * self.per_slab

    @property
    def bytes(self):
        return self.slabs * self.pages * self.page_size

    def __str__(self):
        return (f"{self.name:<17} {self.live:6} {self.total:6} {self.size:6} {self.per_slab:4} "
                f"{self.pages:4} : tunables    0    0    0 : slabdata {self.slabs:6} "
                f"{self.slabs:6}      0\n")


ROWS = [Row("dentry", 16012, 790), Row("page->ptl", 100, 2, 64), Row("TCP", 9, 1, 2240, 8),
        Row("unused", 0, 0, 40), Row("kmalloc-8", 5000, 10, 8)]


def proc_text(rows):
    return HEADER + "".join(map(str, rows))


def figures(document):
    """The caches of a JSON report, in the form of expected()."""
    return [(c["name"], c["live_objects"], c["total_objects"], c["size"], c["slabs"], c["bytes"])
            for c in document["caches"]]


def expected(rows):
    return [(r.name, r.live, r.total, r.size, r.slabs, r.bytes) for r in rows]


def random_rows(seed, count):
    chance = random.Random(seed)
    rows = []
    for number in range(count):
        size = 8 * chance.choice([1, 4, 12, 24, chance.randint(1, 1000)])
        stem = chance.choice(["kmalloc-", "Acpi-", "ext4_", "x", "a_rather_long_name_of_a_cache_"])
        row = Row(f"{stem}{number}", 0, chance.choice([0, 1, 7, chance.randint(1, 9000)]), size,
                  8 if size > 1024 else chance.choice([1, 2]))
        rows.append(row._replace(live=chance.choice([row.total, chance.randint(0, row.total)])))
    return rows


def _attributes(chance, row, nodes, aliases):
    def by_node(count):
        first = chance.randint(0, count) if nodes > 1 else count
        shares = [(0, first), (nodes - 1, count - first)]
        return str(count) + "".join(f" N{node}={share}" for node, share in shares if share)

    partial = chance.randint(0, row.slabs // 2)
    return {"aliases": aliases, "align": 8, "slab_size": row.size, "objs_per_slab": row.per_slab,
            "object_size": row.size - chance.choice([0, 0, 4]), "order": row.pages.bit_length() - 1,
            "objects": by_node(row.live), "total_objects": by_node(row.total),
            "slabs": by_node(row.slabs), "partial": by_node(partial),
            "cpu_slabs": by_node(chance.randint(0, min(8, row.slabs // 2))),
            "objects_partial": by_node(chance.randint(0, row.live // 2)),
            **{flag: int(chance.random() < 0.3) for flag in FLAGS}}


def write_tree(top, rows, seed=1, nodes=1, events=False):
    """Writes proc/ and sys/ under `top`. Returns the aliases of each cache."""
    chance = random.Random(seed)
    slab = top / "sys/kernel/slab"
    aliases = {}
    for row in rows:
        folder = slab / f":{chance.choice(['', 'a-', 'A-'])}{row.size:07}"
        mergeable = chance.random() < 0.6 and not folder.exists()
        others = chance.choice([0, 0, 1, 2, 4]) if mergeable else 0
        aliases[row.name] = sorted(f"{chance.choice(['b', 'Zone', 'kmalloc-x'])}{n}_{row.name}"
                                   for n in range(others))
        folder = folder if mergeable else slab / row.name
        folder.mkdir(parents=True)
        for name in [row.name, *aliases[row.name]] if mergeable else []:
            (slab / name).symlink_to(folder.name)
        files = _attributes(chance, row, nodes, others)
        if events:
            files |= {event: chance.choice([0, chance.randint(1, 10 ** 6)]) for event in EVENTS}
        for name, value in files.items():
            (folder / name).write_text(f"{value}\n")
        if files["store_user"] and not mergeable:
            traces = top / "sys/kernel/debug/slab" / row.name
            traces.mkdir(parents=True)
            (traces / "alloc_traces").write_text(f"   {row.live} grab+0x10/0x20\n        main\n\n")
            (traces / "free_traces").write_text("      3 drop+0x8/0x40 age=1/2/3 pid=7\n")
    (top / "proc").mkdir()
    (top / "proc/slabinfo").write_text(proc_text(rows))
    return aliases


def original_slabinfo(config):
    if config.getoption("level") == "local" and not (
            root() / "tools/slabinfo-6.1/.complete").exists():
        pytest.skip("the kernel's slabinfo needs a download; ./run check makes it")
    return slabinfo_tool("6.1")


def relocate(tool, copy):
    """A copy of the kernel's tool that reads the tree in the folder where it is started."""
    binary = tool.read_bytes()
    for path, relative in ((b"/sys/kernel/slab\0", b"sys/kernel/slab"),
                           (b"/sys/kernel/debug/slab/%s/%s\0", b"../debug/slab/%s/%s")):
        assert path in binary
        binary = binary.replace(path, relative.ljust(len(path), b"\0"))
    copy.write_bytes(binary)
    copy.chmod(0o755)
    return copy


def procps_slabtop(text_file, *options):
    shim = compile_program(SOURCE / "tests/fronts/redirect.c", flags=["-shared", "-fPIC"], libs=[])
    return run(need("slabtop"), *options,
               env={"LD_PRELOAD": str(shim), "SLABINFO_TEXT": str(text_file)}).stdout
