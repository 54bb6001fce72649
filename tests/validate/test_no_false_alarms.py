"""A sound heap has no findings, wherever its threads are caught.

SLABSCOPE_SOAK=1 takes 200 cores and 1,000 live readings for each setting.
"""
import contextlib
import json
import os
import sys
from pathlib import Path

import pytest
from corpus.cases import CASES

from support import SLABRUN, STAGE, compile_program, slabinfo, slabinfo_json
from support.processes import gcore, started

CORES, READINGS = (200, 1000) if os.environ.get("SLABSCOPE_SOAK") else (1, 10)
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
    assert document["checked"]["objects"] > 0 or document["allocator"] == "slob"


@pytest.mark.timeout(3600)
def test_live_readings(busy):
    for _ in range(READINGS):
        assert_clean("--pid", busy.pid)


@pytest.mark.timeout(3600)
def test_cores(busy, tmp_path):
    for _ in range(CORES):
        assert_clean("--core", gcore(busy, tmp_path / "core"))


@contextlib.contextmanager
def traced(pid):
    """A process has only one tracer, so slabinfo must read this one while it runs."""
    seize = ("import ctypes, sys; print(ctypes.CDLL(None).ptrace(0x4206, int(sys.argv[1]), 0, 0),"
             " flush=True); sys.stdin.read()")
    with started([sys.executable, "-c", seize, pid]) as tracer:
        assert tracer.ready == "0"
        yield


@pytest.mark.timeout(3600)
def test_memory_that_moves_while_it_is_read(busy):
    with traced(busy.pid):
        for _ in range(READINGS):
            done = slabinfo("--pid", busy.pid, "-v", "--json", status=None)
            assert json.loads(done.stdout)["findings"] == []


def test_damage_shows_in_a_process_that_cannot_be_stopped(tmp_path):
    program = CASES["overflow"].build_on_libkmem(STAGE, tmp_path)
    with started([SLABRUN, "-d", "FZPU", "--", program]) as running, traced(running.pid):
        document = slabinfo_json("--pid", running.pid, "-v", status=1)
    assert [finding["object"] for finding in document["findings"]] == [running.ready]
    assert any("stop" in note["text"] for note in document["notes"])


def findings_without_stopping(program, debug):
    with started([SLABRUN, "-d", debug, "--", program]) as running, traced(running.pid):
        document = slabinfo_json("--pid", running.pid, "-v", status=None)
    return [finding["object"] for finding in document["findings"]], running.ready


@pytest.mark.parametrize("debug", ["FZP", "P"])
def test_a_write_after_free_shows_in_memory_that_moves(tmp_path, debug):
    program = CASES["write_after_free"].build_on_libkmem(STAGE, tmp_path)
    found, culprit = findings_without_stopping(program, debug)
    assert found == [culprit]


@pytest.mark.parametrize("debug", ["FZP", "P"])
def test_an_object_that_left_its_sheaf_between_two_reads_is_no_damage(debug):
    program = compile_program(Path(__file__).with_name("reused.c"), flags=["-fno-builtin"])
    assert findings_without_stopping(program, debug)[0] == []
    with started([SLABRUN, "-d", debug, "--", program]) as stopped:
        assert slabinfo_json("--pid", stopped.pid, "-v", status=1)["findings"]
