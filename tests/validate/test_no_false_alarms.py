"""A sound heap has no findings, wherever its threads are caught.

SLABSCOPE_SOAK=1 takes 200 cores and 1,000 live readings for each setting.
"""
import os
from pathlib import Path

import pytest

from support import SLABRUN, compile_program, slabinfo_json
from support.processes import gcore, started

CORES, READINGS = (200, 1000) if os.environ.get("SLABSCOPE_SOAK") else (1, 15)
SETTINGS = {
    "plain": {},
    "FZPU": {"SLUB_DEBUG": "FZPU"},
    "poison-only": {"SLUB_DEBUG": "P"},
    "quarantine": {"SLUB_DEBUG": "FZPU", "KMEM_QUARANTINE": "256K"},
    "no-rseq": {"SLUB_DEBUG": "FZP", "GLIBC_TUNABLES": "glibc.pthread.rseq=0"},
    "slab": {"SLUB_DEBUG": "FZPU", "SLAB_ALLOCATOR": "slab"},
    "slob": {"SLAB_ALLOCATOR": "slob"},
}


@pytest.fixture(params=SETTINGS)
def busy(request):
    program = compile_program(Path(__file__).with_name("busy.c"), flags=["-fno-builtin"])
    with started(["nice", "-n", "19", SLABRUN, "--", program], SETTINGS[request.param]) as running:
        yield running
        assert running.process.poll() is None


def assert_clean(*source):
    document = slabinfo_json(*source, "-v", status=None)
    assert document["findings"] == []
    assert document["complete"], document["notes"]
    assert document["checked"]["caches"] > 0


@pytest.mark.timeout(3600)
def test_live_readings(busy):
    for _ in range(READINGS):
        assert_clean("--pid", busy.pid)


@pytest.mark.timeout(3600)
def test_cores(busy, tmp_path):
    for _ in range(CORES):
        assert_clean("--core", gcore(busy, tmp_path / "core"))
