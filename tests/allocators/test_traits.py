"""SLAB and SLOB work as their namesakes do. What all three share is in tests/kmem."""
from pathlib import Path

import pytest

from support import compile_program, run


def check(allocator, case, **env):
    program = compile_program(Path(__file__).with_name("traits.c"))
    assert run(program, case, env={"SLAB_ALLOCATOR": allocator, **env}).stderr == ""


@pytest.mark.parametrize("rseq", ["1", "0"])
@pytest.mark.parametrize("case", ["last_in_first_out", "colouring", "foreign_objects_go_home"])
def test_slab(case, rseq):
    check("slab", case, SLUB_RSEQ=rseq, SLAB_NUMA_NODES="2")


def test_the_reaper_needs_no_thread():
    check("slab", "reaper")


@pytest.mark.parametrize("case", ["first_fit_and_coalescing", "three_lists"])
def test_slob(case):
    check("slob", case)
