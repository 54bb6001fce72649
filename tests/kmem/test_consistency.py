"""Random and concurrent use, checked from outside by the walker.

STRESS_SECONDS=600 turns the stress test into the long run.
"""
import os
from pathlib import Path

import pytest

from support import cache_named, compile_program, need, run, slabinfo_json
from support.allocator import EVERY_MODE, assert_clean, build_with_allocator, each
from support.processes import any_core, started

HERE = Path(__file__).parent
STRESS_MS = int(float(os.environ.get("STRESS_SECONDS", 0.4)) * 1000)


def assert_heap_matches(line, env, *source):
    assert line, "the program failed"
    assert_clean(*source)
    if env.get("SLAB_ALLOCATOR") == "slob":
        return  # it records no owners
    document = slabinfo_json("--exact", *source)
    for name, live in (word.split("=") for word in line.split()):
        assert cache_named(document, name)["live_objects"] == int(live), name


@each(EVERY_MODE)
def test_model(env, request):
    seed = sum(request.node.name.encode())
    with started([compile_program(HERE / "model.c"), seed], env=env) as program:
        assert_heap_matches(program.ready, env, "--pid", program.pid)
        for _ in range(4):
            assert_heap_matches(program.ask(), env, "--pid", program.pid)


@each(EVERY_MODE)
@pytest.mark.timeout(STRESS_MS // 1000 + 300)
def test_stress(env, tmp_path, monkeypatch):
    monkeypatch.setattr("processes.PATIENCE", STRESS_MS // 1000 + 120)
    command = [compile_program(HERE / "stress.c"), STRESS_MS]
    with started(command, env=env, folder=tmp_path) as program:
        assert_heap_matches(program.ready, env, "--pid", program.pid)
        if not env:
            assert_heap_matches(program.ready, env, "--core", any_core(program, tmp_path / "heap"))
        else:
            program.process.stdin.close()
            assert program.process.wait() == 0


def test_thread_sanitizer_finds_no_race_without_rseq():
    program = build_with_allocator(HERE / "stress.c", flags=("-fsanitize=thread", "-Wno-tsan"))
    # Older sanitizers cannot cope with the address randomisation of newer kernels.
    fixed = [need("setarch"), "-R"]
    if run(*fixed, "true", status=None).returncode:
        fixed = []
    done = run(*fixed, program, 1500, env={"SLUB_RSEQ": "0", "SLAB_NUMA_NODES": "2"}, status=None)
    if "unexpected memory mapping" in done.stderr:
        pytest.skip("ThreadSanitizer does not start on this kernel")
    assert (done.returncode, done.stderr) == (0, "")
