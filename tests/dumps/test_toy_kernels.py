"""Machines, formats and layouts that the packaged kernels do not cover."""
import itertools

import pytest

from support import cache_named, kallsyms, slabinfo, slabinfo_json
from support.dump_formats import COMPRESSORS, FORMATS, elf, kdump
from support.toy_kernel import MARKS, SIZE, Toy

MACHINES = [("x86_64", 4096, 48), ("x86_64", 4096, 57), ("aarch64", 4096, 39),
            ("aarch64", 4096, 48), ("aarch64", 4096, 52), ("aarch64", 16384, 47),
            ("aarch64", 16384, 48), ("aarch64", 65536, 42), ("aarch64", 65536, 48),
            ("aarch64", 65536, 52)]


def assert_exact(toy, path):
    document = slabinfo_json("--core", path)
    cache = cache_named(document, "toy")
    assert (cache["live_objects"], cache["total_objects"], cache["bytes"]) == (
        toy.live, toy.total, 4 * toy.page_size)
    assert cache["exact"] and document["complete"] and cache["aliases"] == ["plaything"]


@pytest.mark.parametrize("form", FORMATS)
@pytest.mark.parametrize("arch, page_size, address_bits", MACHINES)
def test_each_machine_in_each_format(save, arch, page_size, address_bits, form):
    toy = Toy(arch, page_size, address_bits)
    assert_exact(toy, save(FORMATS[form](toy)))


@pytest.mark.parametrize("compression", COMPRESSORS)
def test_each_compression(save, compression):
    toy = Toy()
    assert_exact(toy, save(kdump(toy, compression)))


@pytest.mark.parametrize("mark", MARKS)
def test_each_mark_of_a_slab_page(save, mark):
    toy = Toy(mark=mark)
    assert_exact(toy, save(elf(toy)))


@pytest.mark.parametrize("rule, order, keys",
                         itertools.product(kallsyms.RULES, kallsyms.ORDERS, [True, False]))
def test_each_form_of_kallsyms(save, rule, order, keys):
    toy = Toy(rule=rule, order=order if rule != "from-itself" else "addresses-last", keys=keys)
    assert_exact(toy, save(elf(toy)))


def test_the_wide_markers_of_linux_4_18(save):
    toy = Toy(rule="below-base", order="addresses-first", wide=True, keys=False)
    assert_exact(toy, save(elf(toy)))


@pytest.mark.parametrize("names_variables", [True, False])
@pytest.mark.parametrize("form", ["elf", "flattened-kdump"])
@pytest.mark.parametrize("machine, found_by", [
    (MACHINES[0], "registers"), (MACHINES[1], "registers"), (MACHINES[0], "search"),
    (MACHINES[-1], "search"), (MACHINES[0], "note"), (MACHINES[3], "note")])
def test_with_and_without_a_note_and_names_of_variables(save, machine, found_by, form,
                                                        names_variables):
    toy = Toy(*machine, found_by=found_by, names_variables=names_variables)
    assert_exact(toy, save(FORMATS[form](toy)))


@pytest.mark.parametrize("link", ["address", "mask"])
def test_a_tail_page_leads_to_its_head(save, link):
    toy = Toy(mark="type")
    descriptor, at, _ = toy.full
    if link == "mask":
        toy.put(at + 64, "page", compound_head=(1 << 64) - 128 + 1)
    last = toy.direct + (descriptor - toy.vmemmap) // 64 * 4096 + 2 * 4096 - SIZE
    found = slabinfo_json("--core", save(elf(toy)), "--whatis", hex(last + 9))["whatis"]
    assert (found["object"], found["offset"], found["state"]) == (hex(last), 9, "live")


def test_a_tagged_pointer_on_arm64(save):
    toy = Toy("aarch64")
    toy.put(toy.physical(toy.cache), "kmem_cache",
            name=toy.direct + toy.physical(toy.store(b"toy\0")) & ~(0xA << 56))
    assert_exact(toy, save(elf(toy)))


@pytest.mark.parametrize("hidden, named", [
    ("page.compound_head", "compound_head"), ("page.compound_order", "compound_order"),
    ("page.page_type", "page_type"), ("mem_section.section_mem_map", "section_mem_map"),
    ("PG_slab", "PG_slab"), ("PG_head", "PG_head"), ("kmem_cache.offset", "offset")])
def test_an_unknown_layout_is_refused_by_name(save, hidden, named):
    error = slabinfo("--core", save(elf(Toy(hidden=[hidden]))), status=2).stderr
    assert "unknown" in error and named in error
