"""A live process and both kinds of core give what the program itself knows."""
import pytest

from support import cache_named, slabinfo_json
from support.processes import gcore, kernel_core
from support.workload import assert_threads, line_of, probe, workload

SOURCES = ["live", "gcore", "kernel core"]


def source_of(kind, program):
    if kind == "live":
        return "--pid", program.pid
    return "--core", (gcore if kind == "gcore" else kernel_core)(program, program.folder / "dump")


@pytest.fixture(scope="module", params=SOURCES)
def tracked(request, tmp_path_factory):
    with workload(tmp_path_factory.mktemp("tracked"), {"SLUB_DEBUG": "FZPU,conn"}) as program:
        yield source_of(request.param, program), program.truth


@pytest.mark.parametrize("kind", SOURCES)
@pytest.mark.parametrize("setting", ["SLUB_SHEAVES=0", "SLUB_SHEAVES=1", "SLUB_RSEQ=0",
                                     "SLAB_NUMA_NODES=3"])
def test_live_objects_equal_the_programs_count(kind, setting, tmp_path):
    with workload(tmp_path, dict([setting.split("=")]), threads=12, objects=5000) as program:
        source = source_of(kind, program)
        document = slabinfo_json(*source, "--lists", "^conn$")
    conn = cache_named(document, "conn")
    assert (conn["live_objects"], conn["exact"]) == (program.truth["live"], True)
    assert document["complete"]
    (lists,) = document["lists"]
    slabs = [slab for one in lists["lists"] for slab in one["slabs"]]
    assert len({slab["base"] for slab in slabs}) == len(slabs) == conn["slabs"]
    assert len(slabs) == sum(node["slabs"] for node in conn["nodes"])
    assert sum(slab["live"] for slab in slabs) == program.truth["live"]


def test_aliases(tracked):
    source, _ = tracked
    merged = cache_named(slabinfo_json(*source), "second-twin")
    assert [merged["name"], *merged["aliases"]] == ["first-twin", "second-twin"]


def test_tracks_name_the_lines(tracked):
    source, truth = tracked
    answer = slabinfo_json(*source, "--whatis", truth["freed"])["whatis"]
    assert answer["state"] == "free"
    assert line_of("allocates") in answer["alloc"]["stack"][0]
    assert line_of("frees") in answer["free"]["stack"][0]
    assert "@GLIBC" not in str(answer)


@pytest.mark.parametrize("block, offset", [("large", 99999), ("huge", 3000000)])
def test_address_in_a_large_block(tracked, block, offset):
    source, truth = tracked
    answer = slabinfo_json(*source, "--whatis", hex(int(truth[block], 16) + offset))["whatis"]
    assert (answer["object"], answer["offset"], answer["state"]) == (truth[block], offset, "live")


def test_threads_have_their_registers(tracked):
    (_, target), truth = tracked
    assert_threads(target, truth)


def test_constants_are_read_from_the_file(tracked):
    (_, target), truth = tracked
    assert probe("read", target, truth["literal"]) == ["only in the file"]


@pytest.mark.parametrize("dump", [gcore, kernel_core])
def test_core_of_a_10_mb_heap_is_under_64_mb(dump, tmp_path):
    with workload(tmp_path, objects=30000) as program:
        core = dump(program, tmp_path / "dump")
    assert cache_named(slabinfo_json("--core", core), "conn")["bytes"] >= 10_000_000
    assert core.stat().st_size < 64_000_000
