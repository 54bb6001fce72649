"""libkmem-malloc in programs that know nothing of it."""
import os
import re
from pathlib import Path

import pytest

from support import SLABRUN, STAGE, compile_program, need, run
from support.allocator import (DEBUGGING, EVERY_MODE, KEEP_CALLS, OTHER_ALLOCATORS, PATHS,
                               assert_clean, each)
from support.processes import gcore, kernel_core, started

HERE = Path(__file__).parent


def program(name, **kwargs):
    return compile_program(HERE / name, **{"flags": KEEP_CALLS, "libs": (), **kwargs})


def slabrun(name, *arguments, **kwargs):
    return run(SLABRUN, program(name), *arguments, **kwargs)


@each(EVERY_MODE)
def test_family(env):
    assert slabrun("family.c", env=env).stderr == ""


@pytest.mark.parametrize("allocator", ["slub", "slab", "slob"])
@pytest.mark.parametrize("letters", ["F", "Z", "P", "U", "ZP", "ZU", "PU", "ZO", "ZPUO"])
def test_no_choice_of_checks_raises_a_false_alarm(letters, allocator):
    env = {"SLUB_DEBUG": letters, "SLAB_ALLOCATOR": allocator}
    with started([SLABRUN, program("sizes.c")], env) as running:
        assert running.ready == "ready"
        assert_clean("--pid", running.pid)
        running.process.stdin.close()
        assert running.process.wait() == 0


def test_kmalloc_and_malloc_share_one_heap():
    linked = program("small.c", libs=("-Wl,--no-as-needed", "-lkmem"))
    run(SLABRUN, "-d", "FZ", linked, "one_heap")


def test_linking_replaces_malloc_too():
    run(program("family.c", libs=("-lkmem-malloc",)))


def test_2000_forks_while_8_threads_allocate():
    slabrun("threads.c", "many_forks")


@each({name: env for name, env in EVERY_MODE.items() if env})
def test_forks_in_other_modes(env):
    slabrun("threads.c", "some_forks", env=env)


def test_fork_does_not_deadlock_with_stdio():
    slabrun("threads.c", "forks_beside_stdio", env=PATHS["no-rseq"])


@each(PATHS)
def test_affinity_that_widens(env):
    cpus = os.sched_getaffinity(0)
    done = run(need("taskset"), "-c", min(cpus), SLABRUN, program("threads.c"), "affinity_widens",
               env=env)
    assert int(done.stdout) >= len(cpus)


@pytest.mark.parametrize("order", [(), ("-Wl,-z,initfirst",)], ids=["plain", "initfirst"])
@pytest.mark.parametrize("flags, usable", [("-", 16), ("FZPU", 6)])
def test_first_malloc_from_a_constructor(order, flags, usable):
    library = program("early.c", flags=(*KEEP_CALLS, "-shared", "-fPIC", *order))
    done = run(SLABRUN, "-d", flags, program("early_user.c", libs=(str(library),)))
    assert (done.stdout, done.stderr) == (f"{usable}\n", "")


def test_exceptions_with_tracks():
    done = run(SLABRUN, "-d", "FZPU", program("exceptions.cc", compiler="g++"))
    assert (done.stdout, done.stderr) == ("201 201\n", "")


@pytest.mark.parametrize("step", ["stepi", "step"])
def test_single_stepping_gets_through_malloc(step, tmp_path):
    script = tmp_path / "steps.py"
    script.write_text(f"""
seen = set()
for count in range(5000):
    gdb.execute("{step}", to_string=True)
    seen.add(gdb.selected_frame().name())
    if gdb.selected_frame().name() in ("pair", "run_scenarios", "main"):
        break
print("steps", count, "sequences", "rseq_sheaf_pop" in seen or "malloc" in seen)
""")
    # On another CPU the call would build a slab, which alone takes more steps than the limit.
    pinned = [need("taskset"), "-c", min(os.sched_getaffinity(0))]
    done = run(*pinned, need("gdb"), "-nx", "-batch", "-iex", "set auto-load off",
               "-ex", f"set exec-wrapper {SLABRUN}", "-ex", "break stepped", "-ex", "run pair",
               "-x", script, "-ex", "continue", program("small.c"))
    count, entered = re.search(r"steps (\d+) sequences (\w+)", done.stdout).groups()
    assert 10 < int(count) < 4999 and entered == "True" and "exited normally" in done.stdout


@each({"slub": {}, "slab": OTHER_ALLOCATORS["slab"]})
def test_address_space_limit(env):
    run("sh", "-c", 'ulimit -v 262144 && exec "$@"', "sh", SLABRUN, program("limits.c"),
        "fill_and_recover", env=env)


@each(DEBUGGING)
def test_debugging_starts_under_the_limit(env):
    run("sh", "-c", 'ulimit -v 262144 && exec "$@"', "sh", SLABRUN, program("small.c"), "pair",
        env=env)


@pytest.mark.parametrize("scenario", ["many_large_blocks", "many_mapped_blocks"])
def test_150000_blocks_leave_mappings_to_spare(scenario):
    if Path("/proc/sys/vm/overcommit_memory").read_text().strip() == "2":
        pytest.skip("this machine does not overcommit")
    slabrun("limits.c", scenario)


@pytest.mark.parametrize("size", ["small", "medium", "large"])
def test_a_freed_gigabyte_goes_back(size):
    slabrun("limits.c", f"{size}_blocks_go_back")


def test_calloc_and_realloc_do_not_touch_fresh_memory():
    slabrun("limits.c", "untouched_memory_stays_free")


@pytest.mark.parametrize("dump", [gcore, kernel_core])
@each({"plain": {}, "FZPU": DEBUGGING["FZPU"]})
def test_the_core_of_a_small_heap_is_small(dump, env, tmp_path):
    with started([SLABRUN, program("limits.c"), "hold_ten_megabytes"], env=env,
                 folder=tmp_path) as target:
        core = dump(target, tmp_path / "heap")
    assert 10 << 20 < core.stat().st_size < 64 << 20
    assert_clean("--core", core)


def test_malloc_is_exported_without_a_version():
    symbols = run(need("nm"), "-D", "--defined-only", STAGE / "lib/libkmem-malloc.so").stdout
    assert " T malloc\n" in symbols and "@" not in symbols
