"""Any mix of settings leaves a correct program alone, and its heap sound."""
import random

import pytest

from support import SLABRUN, SOURCE, compile_program
from support.allocator import KEEP_CALLS, assert_clean
from support.processes import started

CHOICES = {
    "SLAB_ALLOCATOR": ["slub", "slab", "slob"],
    "KMEM_QUARANTINE": ["1k", "1M"],
    "SLAB_NOMERGE": ["1"],
    "SLUB_MIN_ORDER": ["1", "4", "9"],
    "SLUB_MAX_ORDER": ["0", "1", "9"],
    "SLUB_MIN_OBJECTS": ["1", "1000"],
    "SLUB_SHEAVES": ["0", "1"],
    "SLUB_CPU_PARTIAL": ["0", "1", "5000"],
    "SLAB_FREELIST_RANDOM": ["0"],
    "SLUB_RSEQ": ["0"],
    "SLUB_STATS": ["1"],
    "INIT_ON_ALLOC": ["1"],
    "INIT_ON_FREE": ["1"],
    "SLAB_NUMA_NODES": ["2", "5"],
    "SLAB_RETAIN_MB": ["0"],
}


def mix(seed):
    chance = random.Random(seed)
    env = {name: chance.choice(values) for name, values in CHOICES.items() if chance.random() < 0.3}
    letters = "".join(letter for letter in "FZPUO" if chance.random() < 0.4)
    return env | {"SLUB_DEBUG": letters and letters + chance.choice(["", "", ",kmalloc-1*"])}


@pytest.mark.parametrize("seed", range(16))
@pytest.mark.parametrize("source", ["malloc/sizes.c", "kmem/model.c"])
def test_a_mix_of_settings(source, seed):
    program = compile_program(SOURCE / "tests" / source, flags=KEEP_CALLS)
    with started([SLABRUN, program, seed], env=mix(seed)) as running:
        assert running.ready, mix(seed)
        assert_clean("--pid", running.pid)
        running.process.stdin.close()
        assert running.process.wait() == 0, mix(seed)
