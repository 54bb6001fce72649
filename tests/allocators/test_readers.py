"""The tools on heaps of SLAB and SLOB, live and from cores."""
from pathlib import Path

import pytest

from support import SOURCE, cache_named, compile_program, slabinfo, slabinfo_json
from support.processes import any_core, started

BLOCK_BYTES = 208  # 200 and a header, in units of 8


def heap(allocator, *arguments, folder=None, **env):
    program = compile_program(Path(__file__).with_name("heap.c"), flags=[f"-I{SOURCE}/lib/kmem"])
    return started([program, *arguments], folder=folder,
                   env={"SLAB_ALLOCATOR": allocator, "SLAB_NUMA_NODES": "2", **env})


def sources(program, folder):
    yield "--pid", program.pid
    yield "--core", any_core(program, folder / "heap.core")


@pytest.mark.parametrize("env", [{}, {"SLUB_RSEQ": "0"}, {"SLUB_DEBUG": "FZPU"},
                                 {"SLUB_DEBUG": "P", "KMEM_QUARANTINE": "64k"}], ids=str)
def test_slab_counts_are_exact(env, tmp_path):
    with heap("slab", folder=tmp_path, **env) as program:
        for source in sources(program, tmp_path):
            document = slabinfo_json(*source, "-v")
            item = cache_named(document, "item")
            assert document["allocator"] == "slab" and document["findings"] == []
            assert item["exact"] and item["live_objects"] == int(program.ready)


def test_slab_lists_show_every_kind_of_array():
    with heap("slab") as program:
        text = slabinfo("--pid", program.pid, "--lists", "item").stdout
    for word in ("array", "shared", "alien", "partial", "full"):
        assert word in text


def test_slob_shows_pages_and_fragmentation(tmp_path):
    with heap("slob", folder=tmp_path) as program:
        live = int(program.ready)
        for source in sources(program, tmp_path):
            document = slabinfo_json(*source)
            slob = document["slob"]
            assert document["allocator"] == "slob" and document["complete"]
            assert (slob["live_blocks"], slob["live_bytes"]) == (live, live * BLOCK_BYTES)
            assert slob["live_bytes"] + slob["free_bytes"] == slob["pages"] * 4080
            assert sum(size["blocks"] for size in slob["free_sizes"]) == slob["free_blocks"]
            assert 0 < slob["fragmentation"] < 1
            assert slabinfo_json(*source, "-v")["findings"] == []

            done = slabinfo(*source)
            assert "Fragmentation" in done.stdout and "records no owners" in done.stderr
            assert "records no owners" in slabinfo(*source, "--leaks", status=2).stderr


@pytest.mark.parametrize("allocator, damage, kind, words", [
    ("slab", "wild_index", "freepointer", "slot 999"),
    ("slab", "repeated_index", "duplicate", "twice"),
    ("slab", "wild_freelist", "slab", "cannot be read"),
    ("slab", "wrong_list", "list", "listed as full"),
    ("slab", "wrong_counter", "count", "free objects"),
    ("slab", "overfull_array", "count", "100000"),
    ("slab", "wild_entry", "freepointer", "not an object"),
    ("slab", "overflow", "redzone-right", "churn"),
    ("slob", "smashed_header", "slab", "header"),
    ("slob", "smashed_link", "freepointer", "free list"),
    ("slob", "wrong_units", "count", "free units"),
    ("slob", "unlisted_page", "list", "on no list"),
])
def test_damage_is_found(allocator, damage, kind, words):
    debug = "ZU" if damage == "overflow" else ""
    with heap(allocator, damage, SLUB_DEBUG=debug) as program:
        (finding,) = slabinfo_json("--pid", program.pid, "-v", status=1)["findings"]
        assert finding["kind"] == kind
        assert words in slabinfo("--pid", program.pid, "-v", status=1).stdout


@pytest.mark.parametrize("debug", ["", "FZPU"])
@pytest.mark.parametrize("allocator", ["slab", "slob"])
def test_a_busy_heap_raises_no_alarm(allocator, debug):
    with heap(allocator, "churn", SLUB_DEBUG=debug) as program:
        for _ in range(8):
            assert slabinfo_json("--pid", program.pid, "-v")["findings"] == []


def test_a_large_block_under_slob_has_its_track():
    with heap("slob", "large_overflow", SLUB_DEBUG="ZU") as program:
        (finding,) = slabinfo_json("--pid", program.pid, "-v", status=1)["findings"]
    assert finding["kind"] == "redzone-right" and "large_overflow" in finding["alloc"]["stack"][0]
