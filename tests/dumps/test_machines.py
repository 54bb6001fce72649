"""A made-up kernel for each machine, and for each form of its page tables."""
import re

import pytest

from support import SOURCE, cache_named, slabinfo, slabinfo_json
from support.dump_formats import FORMATS, elf, kdump, note
from support.toy_kernel import MARKS, SIZE, Toy

POWER = [(arch, page_size, 52) for arch in ("ppc64le", "ppc64le-hash")
         for page_size in (4096, 65536)]
Z = [("s390x", 4096, 42), ("s390x", 4096, 53), ("s390x-moved", 4096, 42),
     ("s390x-moved", 4096, 64)]
RISC_V = [("riscv64", 4096, bits) for bits in (39, 48, 57)]
MACHINES = [*POWER, *Z, *RISC_V, ("aarch64-wide-user", 65536, 48)]
ONE_OF_EACH = [POWER[1], Z[0], Z[2], RISC_V[0]]


def each(machines):
    return pytest.mark.parametrize("machine", machines, ids=lambda m: "-".join(map(str, m)))


def assert_exact(toy, path):
    document = slabinfo_json("--core", path, "-v")
    cache = cache_named(document, "toy")
    assert (cache["live_objects"], cache["total_objects"]) == (toy.live, toy.total)
    assert cache["exact"] and document["complete"] and cache["aliases"] == ["plaything"]
    assert document["findings"] == []
    assert document["source"]["arch"] == {"aarch64": "arm64", "x86_64": "x86-64"}.get(toy.arch,
                                                                                      toy.arch)


@pytest.mark.parametrize("form", ["elf", "kdump", "flattened-kdump"])
@each(MACHINES)
def test_counts_are_exact(save, machine, form):
    toy = Toy(*machine)
    assert_exact(toy, save(FORMATS[form](toy)))


@each(ONE_OF_EACH)
def test_with_no_note_no_keys_for_kallsyms_and_no_names_of_variables(save, machine):
    toy = Toy(*machine, found_by="search", keys=False, names_variables=False)
    assert_exact(toy, save(elf(toy)))


@each(ONE_OF_EACH)
def test_a_bad_free_pointer_is_found_with_its_value(save, machine):
    toy = Toy(*machine)
    toy.write(toy.physical(toy.free_object), toy.pack("Q", 0x1122334455667788))
    done = slabinfo("--core", save(elf(toy)), "-v", status=1)
    assert hex(toy.free_object) in done.stdout and "0x1122334455667788" in done.stdout


@pytest.mark.parametrize("mark", MARKS)
def test_each_mark_of_a_slab_page_when_big_endian(save, mark):
    toy = Toy(*Z[0], mark=mark)
    path = save(elf(toy))
    assert_exact(toy, path)
    in_tail = toy.direct + (toy.full[0] - toy.vmemmap) // 64 * 4096 + 2 * 4096 - SIZE
    assert slabinfo_json("--core", path, "--whatis", hex(in_tail + 9))["whatis"]["offset"] == 9


@pytest.mark.parametrize("write", [elf, kdump])
def test_qemu_may_write_big_endian_headers_for_a_little_endian_kernel(save, write):
    toy = Toy(*POWER[1], found_by="search")
    toy.order, toy.cpu_notes = ">", note("CORE", 1, bytes(504), ">") * 2
    assert_exact(toy, save(write(toy)))


def test_a_list_of_descriptors_that_loops_ends(save):
    toy = Toy(*POWER[3])
    head = toy.physical(int(re.search(rb"vmemmap_list\)=(\w+)", toy.vmcoreinfo)[1], 16))
    first = toy.ram[head - toy.physical(toy.data):][:8]
    toy.write(toy.physical(int.from_bytes(first, "little")), first)
    assert_exact(toy, save(elf(toy)))


@pytest.mark.parametrize("write", [elf, kdump])
def test_x86_64_before_phys_base_was_in_vmcoreinfo(save, write):
    toy = Toy()
    toy.vmcoreinfo = re.sub(rb"NUMBER\(phys_base\).*\n", b"", toy.vmcoreinfo)
    toy.ram[:] = toy.ram.replace(b"OSRELEASE=", b"osrelease=")
    assert_exact(toy, save(write(toy)))


def test_an_unknown_machine_is_refused_with_the_known_ones(save):
    content = bytearray(elf(Toy()))
    content[18] = 8
    error = slabinfo("--core", save(content), status=2).stderr
    assert "x86-64, arm64, ppc64le, s390x and riscv64" in error


def test_no_file_of_the_walker_but_its_own_names_a_machine():
    names = re.compile(r"(?<!0)x86|amd64|arm64|aarch64|ppc64|powerpc|s390|risc-?v|\bEM_[A-Z]|>> 63",
                       re.I)
    walker = SOURCE / "lib/inspect"
    found = {path for path in walker.rglob("*.[ch]")
             if names.search(re.sub(r"(?s)/\*.*?\*/", "", path.read_text()))}
    own = set((walker / "knowledge/machines").glob("*.[ch]"))
    assert sorted(str(path.relative_to(walker)) for path in found - own) == []
    assert len(found & own) > 5
