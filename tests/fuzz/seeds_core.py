"""A core from gcore and one from the kernel, each with the places of what its reader parses."""
import runpy
import struct
from pathlib import Path

from support.cores import PT_NOTE, SEGMENT, Core
from support.processes import any_core, gcore

small_core = runpy.run_path(Path(__file__).with_name("seeds_heap.py"))["small_core"]


def make(seeds, fixtures):
    for index, dump in enumerate([gcore, any_core]):
        core = Core(small_core(fixtures / str(index), {"SLUB_DEBUG": "FZPU,shape"}, dump))
        header, facts, end = core.description()
        (notes,) = [(s[2], s[5]) for s in core.segments if s[0] == PT_NOTE]
        pieces = [(0, 64 + len(core.segments) * SEGMENT.size), (core.offset_of(header), 48), notes,
                  (core.offset_of(facts), end - facts)]
        (fixtures / f"{index}.map").write_bytes(b"".join(struct.pack("<QQ", *p) for p in pieces))
        for count in range(1, len(pieces) + 1):
            content = b"".join(core.read_file(*piece) for piece in pieces[:count])
            for cut in (0, 600):
                (seeds / f"{index}-{count}-{cut}").write_bytes(
                    struct.pack("<BBH", index, count - 1, cut) + content)
