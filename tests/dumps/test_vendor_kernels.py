"""The layouts of RHEL 7 and 8, Ubuntu 20.04 and UEK, and layouts that contradict themselves."""
import struct

import pytest

from support import cache_named, slabinfo, slabinfo_json
from support.dump_formats import elf
from support.toy_kernel import SIZE, STRUCTS, Toy
from support.toy_machine import RAM
from support.toy_vendors import Rhel7, Rhel8, Uek, with_members


def live_by_name(document):
    return {cache["name"]: cache["live_objects"] for cache in document["caches"]}


@pytest.mark.parametrize("kernel", [Rhel7, Rhel8, Uek])
def test_counts_are_exact_and_nothing_is_found(save, kernel):
    toy = kernel()
    document = slabinfo_json("--core", save(elf(toy)), "-v")
    assert live_by_name(document) == {"toy": toy.live, "kmem_cache": 0}
    cache = cache_named(document, "toy")
    assert (cache["total_objects"], cache["aliases"]) == (toy.total, ["plaything"])
    assert cache["exact"] and document["complete"] and document["notes"] == []


@pytest.mark.parametrize("kernel", [Rhel7, Rhel8])
def test_a_child_is_selected_by_its_own_name(save, kernel):
    toy = kernel()
    core = save(elf(toy))
    for words in (["--cache", "toy(11:web)"], ["web"], ["--cache", hex(toy.child["toy(11:web)"])]):
        assert live_by_name(slabinfo_json("--core", core, *words)) == {
            "toy(11:web)": toy.child_live}
    assert live_by_name(slabinfo_json("--core", core, "toy")) == {"toy": toy.live}


@pytest.mark.parametrize("kernel", [Rhel7, Rhel8])
def test_damage_in_a_child_is_its_roots(save, kernel):
    toy = kernel()
    victim = toy.child_free["toy(12:batch)"]
    toy.write(toy.physical(victim), b"AAAAAAAA")
    core = save(elf(toy))
    (finding,) = slabinfo_json("--core", core, "-v", "--cache", "toy", status=1)["findings"]
    assert (finding["cache"], finding["child"], finding["object"]) == (
        "toy", "toy(12:batch)", hex(victim))
    assert slabinfo_json("--core", core, "-v", "--cache", "toy(11:web)")["findings"] == []


def test_a_child_with_other_slots_is_listed_apart(save):
    toy = Rhel8()
    toy.put(toy.physical(toy.child["toy(11:web)"]), "kmem_cache", flags=0x400, red_left_pad=0,
            object_size=SIZE - 8)
    document = slabinfo_json("--core", save(elf(toy)))
    assert live_by_name(document) == {"toy": toy.live - toy.child_live, "kmem_cache": 0,
                                      "toy(11:web)": toy.child_live}
    assert "listed apart" in document["notes"][0]["text"]


def test_there_may_be_more_children_than_the_limit_on_caches(save):
    toy = Rhel8()
    size, link = toy.types.size_of("kmem_cache"), toy.types.offset("kmem_cache", "list")
    mapped, head = len(toy.ram) & -toy.page_size, toy.variables["slab_caches"]
    after = toy.new_child("toy(13:idle)")
    model = toy.ram[toy.physical(after) - RAM:][:size]
    for _ in range(100_001):
        at = toy.allocate(size)
        toy.write(at, model[:link] + struct.pack("<QQ", after + link, head) + model[link + 16:])
        toy.write(toy.physical(after) + link + 8, struct.pack("<Q", toy.direct + at + link))
        after = toy.direct + at
    toy.write(toy.physical(head), struct.pack("<Q", after + link))
    while mapped < len(toy.ram):
        toy.map(toy.direct + RAM + mapped, RAM + mapped)
        toy.map(toy.data + mapped, RAM + mapped)
        mapped += toy.page_size
    document = slabinfo_json("--core", save(elf(toy)), "-v")
    assert live_by_name(document) == {"toy": toy.live, "kmem_cache": 0}


def test_pages_and_modules_of_rhel_7(save):
    toy = Rhel7()
    core = save(elf(toy))
    last = toy.direct + (toy.full[0] - toy.vmemmap) // 64 * 4096 + 2 * 4096 - SIZE
    assert slabinfo_json("--core", core, "--whatis", hex(last))["whatis"]["state"] == "live"
    assert "free page" in slabinfo("--core", core, "--whatis", hex(toy.free_page)).stdout
    assert "pear_open+0x8 [pear]" in slabinfo(
        "--core", core, "--whatis", hex(toy.module_text + 8)).stdout


@pytest.mark.parametrize("hidden, more", [
    ("kmem_cache.cpu_slab", {}), ("kmem_cache.red_left_pad", {}), ("kmem_cache_node.nr_slabs", {}),
    ("kmem_cache_cpu.partial", with_members("kmem_cache", ("cpu_partial", 4))),
    ("kmem_cache.cpu_sheaves", with_members("kmem_cache", ("sheaf_capacity", 4)))],
    ids=lambda value: value if isinstance(value, str) else "")
def test_a_layout_that_contradicts_itself_is_refused(save, hidden, more):
    toy = type("Renamed", (Toy,), {"structs": STRUCTS | more})(hidden=[hidden])
    error = slabinfo("--core", save(elf(toy)), status=2).stderr
    assert "although" in error and hidden.split(".")[1] in error


class Kasan(Toy):
    def extend(self):
        self._add_function("kasan_quarantine_put", "slab_caches")


def test_counts_under_kasan_are_not_called_exact(save):
    document = slabinfo_json("--core", save(elf(Kasan())))
    assert not cache_named(document, "toy")["exact"]
    assert "KASAN" in document["notes"][0]["text"]


class Tracked(Toy):
    """Its first object was allocated by `caller`, and its track has the frames `stack`."""

    structs = STRUCTS | {"track": [("addr", 8), ("addrs", (8, 4)), ("cpu", 4), ("pid", 4),
                                   ("when", 8)]}

    def extend(self):
        for name in ("__slab_alloc", "kmem_cache_alloc", "kvmalloc_node", "pear_open", "do_open"):
            self._add_function(name, "slab_caches")
        self.put(self.physical(self.cache), "kmem_cache", flags=0x10000, object_size=64, inuse=64)
        self.first = self.direct + (self.full[0] - self.vmemmap) // 64 * 4096

    def track(self, *names):
        self.write(self.physical(self.first) + 64,
                   b"".join(struct.pack("<Q", self.functions[name] + 4) for name in names))


@pytest.mark.parametrize("caller, stack", [
    ("pear_open", ["__slab_alloc", "kmem_cache_alloc", "pear_open", "do_open"]),
    ("pear_open", ["__slab_alloc", "kmem_cache_alloc", "do_open"]), ("pear_open", ["do_open"]),
    ("kvmalloc_node", ["__slab_alloc", "kvmalloc_node", "pear_open", "do_open"])])
def test_an_owner_is_never_the_allocator(save, caller, stack):
    toy = Tracked()
    toy.track(caller, *stack)
    found = slabinfo_json("--core", save(elf(toy)), "--whatis", hex(toy.first))["whatis"]
    assert found["alloc"]["stack"] == ["pear_open+0x4", "do_open+0x4"]
