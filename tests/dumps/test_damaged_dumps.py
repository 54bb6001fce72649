"""Dumps that are cut, filtered or damaged: what is missing is said, and never read as zeros."""
import json
import resource
import struct

import pytest

from support import cache_named, slabinfo
from support.dump_formats import FORMATS, elf, kdump
from support.toy_kernel import RELEASE, Toy


def cap_memory():
    resource.setrlimit(resource.RLIMIT_AS, (1 << 30, 1 << 30))


def refusal(path):
    done = slabinfo("--core", path, status=2, preexec_fn=cap_memory)
    assert not done.stdout
    return done.stderr


def incomplete(path, *view):
    done = slabinfo("--core", path, "--json", *view, status=3)
    document = json.loads(done.stdout)
    assert not document["complete"] and not document.get("findings")
    return document, done.stdout + done.stderr


@pytest.mark.parametrize("form", FORMATS)
@pytest.mark.parametrize("size", [20, 100, 300])
def test_cut_in_the_header(save, form, size):
    assert "cut" in refusal(save(FORMATS[form](Toy())[:size]))


@pytest.mark.parametrize("form", FORMATS)
def test_cut_anywhere_is_never_complete(save, form):
    content = FORMATS[form](Toy())
    for size in range(500, len(content), len(content) // 23):
        done = slabinfo("--core", save(content[:size]), "-v", status=None)
        assert done.returncode in (2, 3) and "cut" in done.stderr, (size, done.stderr)


@pytest.mark.parametrize("form", FORMATS)
def test_cut_behind_all_that_counts(save, form):
    toy = Toy()
    toy.store(b"unused" * 4096, 4096)
    content = FORMATS[form](toy)
    document, said = incomplete(save(content[:-40]))
    assert cache_named(document, "toy")["live_objects"] == toy.live and "cut off" in said


@pytest.mark.parametrize("form", FORMATS)
def test_a_filtered_slab_is_unknown_and_not_blamed(save, form):
    toy = Toy()
    toy.lose(toy.free_object)
    path = save(FORMATS[form](toy))
    assert not cache_named(incomplete(path)[0], "toy")["exact"]
    incomplete(path, "-v")


def test_a_page_that_does_not_decompress_is_missing(save):
    toy = Toy()
    content = bytearray(kdump(toy))
    index = sorted(toy.pages()).index(toy.physical(toy.free_object) & -4096)
    table = 4096 * (2 + struct.unpack_from("<I", content, 436)[0])
    offset, size = struct.unpack_from("<QI", content, table + 24 * index)
    content[offset + 2:offset + size] = b"\xff" * (size - 2)
    assert "cannot be decoded" in incomplete(save(content), "-v")[1]


def test_missing_descriptors_are_not_an_empty_heap(save):
    toy = Toy()
    toy.lose(toy.direct + toy.descriptors)
    assert "page descriptors are missing" in incomplete(save(elf(toy)))[1]


@pytest.mark.parametrize("part, said", [("btf", "BTF"), ("kallsyms", "kallsyms")])
def test_without_its_tables_it_asks_for_vmlinux(save, part, said):
    toy = Toy()
    toy.lose(getattr(toy, part))
    error = refusal(save(elf(toy)))
    assert said in error and "--vmlinux" in error and RELEASE in error


def test_without_page_tables(save):
    toy = Toy()
    toy.lose(toy.direct + toy.root)
    assert "page tables" in refusal(save(elf(toy)))


def test_memory_without_a_kernel(save):
    toy = Toy(found_by="search")
    toy.ram[:] = toy.ram.replace(b"OSRELEASE", b"something")
    assert "vmcoreinfo" in refusal(save(kdump(toy)))


def test_one_file_of_a_split_dump(save):
    toy = Toy()
    toy.store(b"unused" * 4096, 4096)
    frames = range(min(toy.pages()) // 4096, max(toy.pages()) // 4096)
    assert "--reassemble" in incomplete(save(kdump(toy, own_frames=frames)))[1]


def test_a_loop_in_sysfs_costs_no_count(save):
    toy = Toy()
    toy.write(toy.physical(toy.alias) + 16, struct.pack("<Q", toy.alias + 8))
    document, said = incomplete(save(elf(toy)))
    assert cache_named(document, "toy")["live_objects"] == toy.live and "aliases" in said


@pytest.mark.parametrize("variable, count, said", [
    ("nr_cpu_ids", 16385, "16385 CPUs, and the limit is 16384"),
    ("nr_cpu_ids", 0xFFFFFFFF, "limit is 16384"),
    ("nr_node_ids", 1025, "1025 nodes, and the limit is 1024"),
    ("nr_node_ids", 0xFFFFFFFF, "limit is 1024")])
def test_limits(save, variable, count, said):
    assert said in refusal(save(elf(Toy(variables={variable: count}))))


def test_too_many_sets_of_registers(save):
    toy = Toy()
    toy.cpu_notes *= 10000
    assert "limit of 16384 CPUs" in refusal(save(elf(toy)))


@pytest.mark.parametrize("offset, value", [(8, 0), (428, 0), (428, 1 << 31), (432, 0xFFFFFFFF),
                                           (436, 0), (436, 0xFFFFFFFF)])
def test_a_kdump_header_with_a_wild_number(save, offset, value):
    content = bytearray(kdump(Toy()))
    struct.pack_into("<I", content, offset, value)
    assert "vmcore" in refusal(save(content))
