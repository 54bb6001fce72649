"""Cores of a sound heap on each allocator, and one input for each core and view."""
import random
from pathlib import Path

from support import SLABRUN, compile_program
from support.processes import any_core, started

HEAPS = [{"SLUB_DEBUG": "FZPU,shape*,kmalloc-large", "KMEM_QUARANTINE": "2K"},
         {"SLAB_NUMA_NODES": "2"},
         {"SLAB_ALLOCATOR": "slab", "SLUB_DEBUG": "FZPU", "SLAB_NUMA_NODES": "2"},
         {"SLAB_ALLOCATOR": "slob"}]


def small_core(path, env, dump=any_core):
    program = compile_program(Path(__file__).with_name("small_heap.c"))
    with started([SLABRUN, "--", program], env, folder=path.parent) as running:
        return dump(running, path)


def make(seeds, fixtures):
    rng = random.Random(1)
    for index, env in enumerate(HEAPS):
        small_core(fixtures / str(index), env)
        for view in range(0, 64, 3):
            (seeds / f"{index}-{view}").write_bytes(bytes([index, view]) + rng.randbytes(32))
