"""kmem.h on every allocator, and what is SLUB's own."""
import ctypes
import signal
from pathlib import Path

import pytest

from support import STAGE, compile_program, run
from support.allocator import EVERY_MODE, OTHER_ALLOCATORS, PATHS, each

HERE = Path(__file__).parent


def slub(*scenarios, **kwargs):
    return run(compile_program(HERE / "slub.c"), *scenarios, **kwargs)


@each(EVERY_MODE)
def test_api(env):
    assert run(compile_program(HERE / "api.c"), env=env).stderr == ""


@each({**PATHS, **OTHER_ALLOCATORS})
def test_emulated_nodes(env):
    run(compile_program(HERE / "api.c"), "node_calls_stay_on_their_node",
        env={**env, "SLAB_NUMA_NODES": "4"})


@each(PATHS)
@pytest.mark.parametrize("scenario", [
    "merging", "empty_slabs_go_unless_typesafe", "shrink_puts_the_fullest_first",
    "link_is_mangled_and_in_the_middle"])
def test_slub(env, scenario):
    assert slub(scenario, env=env).stderr == ""


@pytest.mark.parametrize("env, order, objects, merged", [
    ({"SLUB_ORDER_CPUS": "1"}, 1, 11, 1),
    ({"SLUB_ORDER_CPUS": "4"}, 2, 23, 1),
    ({"SLUB_MAX_ORDER": "0", "SLAB_NOMERGE": "1"}, 0, 5, 0),
    ({"SLUB_MIN_ORDER": "5"}, 5, 186, 1),
    ({"SLUB_MIN_OBJECTS": "40"}, 3, 46, 1),
])
def test_tunables(env, order, objects, merged):
    assert slub("print_geometry", env=env).stdout == f"{order} {objects} {merged}\n"


def test_the_fast_paths_use_rseq():
    if not ctypes.c_uint.in_dll(ctypes.CDLL(None), "__rseq_size").value:
        pytest.skip("this machine or its sandbox has no rseq")
    slub("runs_on_rseq")
    slub("runs_on_rseq", env={"SLUB_RSEQ": "0"}, status=1)


def test_a_bad_setting_is_named_and_ignored():
    done = slub("print_geometry", env={"SLUB_MAX_ORDER": "big"})
    assert "SLUB_MAX_ORDER is ignored" in done.stderr
    assert done.stdout == slub("print_geometry").stdout


def test_destroy_reports_the_objects_still_alive():
    done = slub("destroy_with_survivors")
    assert "survivors" in done.stderr
    assert all(address in done.stderr for address in done.stdout.split())


def statistics(names, env):
    done = slub("print_statistics", input=" ".join(names), env=env)
    return dict(zip(names, map(int, done.stdout.split()), strict=True))


@each(PATHS)
def test_statistics_count_every_classic_path(env):
    names = """alloc_fastpath alloc_slowpath alloc_refill cpu_partial_alloc alloc_from_partial
        alloc_slab free_fastpath free_slowpath free_frozen cpu_partial_free cpu_partial_drain
        cpu_partial_node free_add_partial free_remove_partial free_slab cpuslab_flush""".split()
    counts = statistics([*names, "slabs", "objs_per_slab"], {**env, "SLUB_STATS": "1"})
    assert all(counts.values()), counts
    assert (counts["alloc_fastpath"] + counts["alloc_slowpath"]
            == 41001 + counts["objs_per_slab"])
    assert counts["alloc_fastpath"] > 10 * counts["alloc_slowpath"]
    assert counts["alloc_slab"] - counts["free_slab"] == counts["slabs"]
    assert not any(statistics(names, env).values())


@each(PATHS)
def test_statistics_count_sheaves(env):
    names = "alloc_pcs free_pcs sheaf_refill sheaf_flush barn_get barn_put barn_put_fail".split()
    counts = statistics(names, {**env, "SLUB_STATS": "1", "SLUB_SHEAVES": "1"})
    assert all(counts.values()) and counts["free_pcs"] == 41000, counts


def test_freelists_are_shuffled():
    def order(**env):
        return list(map(int, slub("print_order_of_slots", env=env).stdout.split()))

    first, second = order(), order()
    assert first != second and sorted(first) == sorted(second) == list(range(64))
    assert order(SLAB_FREELIST_RANDOM="0") == list(range(64))


@pytest.mark.parametrize("setting, width", [("1", 8), ("2", 128)])
def test_kmalloc_draws_a_new_order_for_each_window(setting, width):
    printed = slub("print_order_of_kmalloc", env={"SLAB_FREELIST_RANDOM": setting}).stdout
    slots = list(map(int, printed.split()))
    windows = [slots[at:at + width] for at in range(0, len(slots), width)]
    orders = [tuple(slot - min(window) for slot in window) for window in windows]
    assert all(sorted(order) == list(range(width)) for order in orders)
    assert len(set(orders)) > 0.9 * len(orders)
    neighbours = sum(after == before + 1 for before, after in zip(slots, slots[1:]))
    assert neighbours < 25 + 1.5 * len(slots) / width


@pytest.mark.parametrize("scenario, variable", [("free_wipes", "INIT_ON_FREE"),
                                                ("alloc_wipes", "INIT_ON_ALLOC")])
def test_zeroing_settings(scenario, variable):
    slub(scenario, env={variable: "1"})
    slub(scenario, status=1)


@each(PATHS)
@pytest.mark.parametrize("sheaves", "01")
def test_every_immediate_double_free_is_caught_without_debugging(env, sheaves):
    env = {**env, "SLUB_SHEAVES": sheaves}
    assert "double" in slub("double_frees", env=env, status=-signal.SIGABRT).stderr
    done = slub("double_frees", env={**env, "KMEM_ON_ERROR": "continue"})
    assert done.stderr.count("kmem: BUG") == 600


@each(PATHS)
def test_a_smashed_link_is_not_followed(env):
    assert "freepointer" in slub("smashed_link", env=env, status=-signal.SIGABRT).stderr


@each({**PATHS, "FZPU": EVERY_MODE["FZPU"]})
def test_dlopen_and_dlclose(env):
    run(compile_program(HERE / "reload.c", libs=()), STAGE / "lib/libkmem.so", env=env)
