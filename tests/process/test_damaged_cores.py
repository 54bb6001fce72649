"""Cores that are cut, filtered or overwritten."""
import struct
from pathlib import Path

import pytest

from support import cache_named, slabinfo, slabinfo_json
from support.processes import gcore, kernel_core
from support.workload import workload

MAGIC = b"SLABSCOPE-KMEM"
SEGMENT = struct.Struct("<IIQQQQQQ")


@pytest.fixture(scope="module", params=[gcore, kernel_core])
def whole(request, tmp_path_factory):
    folder = tmp_path_factory.mktemp("whole")
    with workload(folder, {"SLUB_DEBUG": "FZP,conn"}, objects=20000) as program:
        core = request.param(program, folder / "dump")
    yield core.read_bytes(), program.truth
    core.unlink()


@pytest.fixture
def save(tmp_path):
    path = tmp_path / "dump"
    yield lambda content: path.write_bytes(content) and path
    path.unlink()


def segments(core):
    """The place of each program header, and its address, offset and size in the file."""
    (start,), (count,) = struct.unpack_from("<Q", core, 32), struct.unpack_from("<H", core, 56)
    for place in range(start, start + count * SEGMENT.size, SEGMENT.size):
        _, _, offset, address, _, size, _, _ = SEGMENT.unpack_from(core, place)
        yield place, address, offset, size


def locate(core, wanted):
    """The program header for an address, and where the address lies in the file."""
    return next((place, offset + wanted - address) for place, address, offset, size
                in segments(core) if address and 0 <= wanted - address < size)


def description(core):
    return next(offset + at for _, address, offset, size in segments(core) if size < 1 << 20
                for at in range(0, size, 64)
                if core.startswith(struct.pack("<16sQ", MAGIC, address + at), offset + at))


def variable(core, name):
    fact = core.index(name.encode().ljust(48, b"\0"), description(core) - (1 << 15)) - 8
    return locate(core, *struct.unpack_from("<Q", core, fact))[1]


@pytest.mark.parametrize("length", [30, 200])
def test_cut_in_the_header(whole, save, length):
    assert "cut short" in slabinfo("--core", save(whole[0][:length]), status=2).stderr


def test_cut_before_the_allocators_memory(whole, save):
    assert "cut short" in slabinfo("--core", save(whole[0][:8192]), status=2).stderr


@pytest.mark.parametrize("percent", [50, 99])
def test_cut_core_shows_what_survives(whole, save, percent):
    core, truth = whole
    document = slabinfo_json("--core", save(core[:len(core) * percent // 100]), "-v", status=3)
    assert (document["complete"], document["findings"]) == (False, [])
    assert any("cut short" in note["text"] for note in document["notes"])
    live = cache_named(document, "conn")["live_objects"]
    assert live == truth["live"] if percent == 99 else 0 < live < truth["live"]


def test_memory_left_out_is_not_read_as_zeros(whole, save):
    core, truth = bytearray(whole[0]), whole[1]
    page = int(truth["kept"], 16) & ~4095
    place, _ = locate(core, page)
    struct.pack_into("<Q", core, place + 32, page - SEGMENT.unpack_from(core, place)[3])
    document = slabinfo_json("--core", save(core), "-v", status=3)
    assert (document["complete"], document["findings"]) == (False, [])


def test_broken_list_of_chunks_loses_no_slab(whole, save):
    core, truth = bytearray(whole[0]), whole[1]
    struct.pack_into("<QQ", core, variable(core, "kmem_chunks"), 8, 8)
    document = slabinfo_json("--core", save(core), status=3)
    assert any("list of chunks" in note["text"] for note in document["notes"])
    assert cache_named(document, "conn")["live_objects"] == truth["live"]


def test_too_many_cpus(whole, save):
    core = bytearray(whole[0])
    struct.pack_into("<I", core, variable(core, "nr_cpu_ids"), 1 << 30)
    assert "1073741824 CPUs" in slabinfo("--core", save(core), status=2).stderr


def test_newer_format(whole, save):
    core = bytearray(whole[0])
    struct.pack_into("<I", core, description(core) + 24, 2)
    assert "format 2" in slabinfo("--core", save(core), status=2).stderr


def test_filter_without_elf_headers(tmp_path):
    with workload(tmp_path, objects=10) as program:
        Path(f"/proc/{program.pid}/coredump_filter").write_text("0x3")
        document = slabinfo_json("--core", kernel_core(program, tmp_path / "dump"))
    assert document["source"]["debug_info"] == "embedded"
    assert cache_named(document, "conn")["live_objects"] == program.truth["live"]
