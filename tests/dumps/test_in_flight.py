"""What a CPU inside a kernel's allocator excuses, and what it does not."""
import struct

import pytest

from support import slabinfo, slabinfo_json
from support.dump_formats import elf, note
from support.toy_kernel import SIZE, STRUCTS
from support.toy_machine import RAM
from support.toy_vendors import Rhel8

WILD = 0x4141414141414140
PC_IN_NOTE = 240


class Caught(Rhel8):
    """One of its CPUs was stopped in `function`. Its nodes have a lock."""

    structs = Rhel8.structs | {
        "kmem_cache_node": [*STRUCTS["kmem_cache_node"], ("full", "list_head"),
                            ("list_lock", "spinlock")],
        "spinlock": [("rlock", "raw_spinlock")], "raw_spinlock": [("raw_lock", 4)]}

    def __init__(self, function):
        self.function = function
        super().__init__()
        self.cpu_notes += note("CORE", 1, (bytes(PC_IN_NOTE) + struct.pack(
            "<Q", self.functions[function] + 4)).ljust(336, b"\0"))

    def extend(self):
        super().extend()
        self._add_function(self.function, "slab_caches")

    def set_cpu(self, **members):
        self.put(self.per_cpu[-1] + 32, "kmem_cache_cpu", **members)

    def lock(self):
        self.put(self.physical(self.node), "kmem_cache_node", list_lock=1)


class Logged(Caught):
    """Its log has `lines`, in which {cache}, {slab} and {value} stand for the toy's own."""

    structs = Caught.structs | {"printk_log": [("ts_nsec", 8), ("len", 2), ("text_len", 2),
                                               ("facility", 1), ("level", 1)]}

    def __init__(self, *lines):
        self.lines = lines
        super().__init__("kfree")

    def extend(self):
        super().extend()
        # A refill has taken the full slab's freelist, whose first link was overwritten.
        self.victim = self.direct + (self.full[0] - self.vmemmap) // 64 * 4096 + 3 * SIZE
        self.write(self.physical(self.victim), struct.pack("<Q", 4242))
        records = b""
        for line in self.lines:
            text = line.format(cache=self.cache, slab=self.full[0],
                               value=4242 ^ key(self.victim)).encode()
            records += struct.pack("<QHH4x240s", 0, 256, len(text), text)
        for name, value in {"log_buf": self.store(records), "log_buf_len": 1 << 16,
                            "log_first_idx": 0, "log_next_idx": len(records)}.items():
            self.variables[name] = self.store(struct.pack("<Q", value))


def key(address):
    """What the link at an address is obfuscated with."""
    return 0x5555 ^ int.from_bytes(struct.pack("<Q", address), "big")


def verdict(save, toy):
    """The kinds of the findings, once text, JSON and the exit code have agreed on them."""
    core = save(elf(toy))
    text = slabinfo("--core", core, "-v", status=None)
    document = slabinfo_json("--core", core, "-v", status=text.returncode)
    assert text.returncode == (1 if document["findings"] else 0 if document["complete"] else 3)
    assert ("no damage found.\n" in text.stdout) == (text.returncode == 0)
    assert document["findings"] or document["in_flight"]
    return [finding["kind"] for finding in document["findings"]]


@pytest.mark.parametrize("function, excused", [
    ("___slab_alloc", True), ("kfree", True), ("__put_partials", True), ("shrink_slab", False),
    ("drop_slab_node", False), ("kfree_skb", False), ("ext4_free_blocks", False),
    ("truncate_inode_partial_folio", False)])
def test_only_the_allocator_moves_slabs(save, function, excused):
    toy = Caught(function)
    toy.set_cpu(page=0, freelist=0)
    assert verdict(save, toy) == ([] if excused else ["list"])


@pytest.mark.parametrize("damage, kind", [
    (lambda toy: toy.set_cpu(freelist=WILD), "freepointer"),
    (lambda toy: toy.set_cpu(page=0, freelist=WILD), "freepointer"),
    (lambda toy: toy.set_cpu(freelist=toy.free_object), "freepointer"),
    (lambda toy: toy.set_cpu(page=WILD, freelist=0), "list"),
    (lambda toy: toy.put(toy.partial[1], "page", lru__prev=WILD), "list"),
    (lambda toy: toy.put(toy.partial[1], "page", inuse=12), "count"),
    (lambda toy: toy.put(toy.full[1], "page", slab_cache=WILD), "slab"),
    (lambda toy: toy.put(toy.full[1], "page", freelist=WILD, inuse=31), "freepointer"),
], ids=["head", "head-alone", "head-elsewhere", "cpu-slab", "prev", "inuse", "cache", "unlisted"])
def test_no_cpu_excuses(save, damage, kind):
    toy = Caught("kfree")
    damage(toy)
    assert kind in verdict(save, toy)


@pytest.mark.parametrize("state, kind", [
    (lambda toy: toy.put(toy.partial[1], "page", frozen=1), "list"),
    (lambda toy: toy.put(toy.physical(toy.node), "kmem_cache_node", nr_partial=2), "count"),
    (lambda toy: toy.put(toy.partial[1], "page", lru__prev=toy.full[0] + 8), "list"),
], ids=["frozen", "nr_partial", "prev"])
def test_a_node_changes_only_under_its_lock(save, state, kind):
    toy = Caught("kfree")
    state(toy)
    assert verdict(save, toy) == [kind]
    toy.lock()
    assert verdict(save, toy) == []


class LinkingLate(Caught):
    """Linux 7.2 hands out a new slab's first objects before it links the others."""

    structs = Caught.structs | {"slab_obj_iter": [("pos", 8)]}


@pytest.mark.parametrize("kernel, function, counted, excused", [
    (LinkingLate, "alloc_from_new_slab", False, True), (LinkingLate, "kfree", True, False),
    (LinkingLate, "shrink_slab", False, False), (Caught, "kfree", False, False)])
def test_only_a_new_slab_may_have_half_a_freelist(save, kernel, function, counted, excused):
    toy = kernel(function)
    first = toy.direct + (toy.full[0] - toy.vmemmap) // 64 * 4096
    toy.put(toy.full[1], "page", freelist=first, inuse=20)
    toy.write(toy.physical(first), struct.pack("<Q", WILD))
    at = toy.physical(toy.node) + toy.types.offset("kmem_cache_node", "nr_slabs")
    toy.write(at, struct.pack("<Q", toy.ram[at - RAM] - (not counted)))
    assert ("freepointer" not in verdict(save, toy)) == excused


@pytest.mark.parametrize("written", [0, 4242, 0x6B6B6B6B6B6B6B6B, 0x285749C9F5AB])
@pytest.mark.parametrize("since", ["nothing", "wiped", "copied"])
def test_a_bad_link_is_traced_to_the_object_that_was_written_to(save, written, since):
    toy = Caught("kfree")
    victim = toy.held[2]
    innocent, value = victim + SIZE, written ^ key(victim)
    toy.write(toy.physical(victim), struct.pack("<Q", 1 if since == "wiped" else written))
    toy.set_cpu(freelist=innocent if since == "copied" else value)
    if since == "copied":
        toy.write(toy.physical(innocent), struct.pack("<Q", value ^ key(innocent)))
    (finding,) = slabinfo_json("--core", save(elf(toy)), "-v", status=1)["findings"]
    assert (finding["object"], int(finding["link"]["written"], 16)) == (hex(victim), written)
    assert finding["link"]["inferred"] == (since == "wiped")


def oops_in(function, registers):
    return Logged("general protection fault: 0000 [#1] SMP", f"RIP: 0010:{function}+0x4/0x80",
                  registers, "Kernel panic - not syncing: Fatal exception")


@pytest.mark.parametrize("slab", ["", " R12: {slab:016x}"])
def test_a_bad_link_that_only_the_oops_remembers(save, slab):
    toy = oops_in("__refill_objects_node", "RAX: {value:016x} R15: {cache:016x}" + slab)
    (finding,) = slabinfo_json("--core", save(elf(toy)), "-v", status=1)["findings"]
    assert (finding["kind"], finding["object"]) == ("freepointer", hex(toy.victim))


@pytest.mark.parametrize("function, kinds", [("kfree", ["oops"]), ("shrink_slab", [])])
def test_an_oops_in_the_allocator_is_a_finding_by_itself(save, function, kinds):
    core = save(elf(oops_in(function, "RDI: 4141414141414141")))
    findings = slabinfo_json("--core", core, "-v", status=len(kinds))["findings"]
    assert [finding["kind"] for finding in findings] == kinds


def test_damage_that_the_kernel_reported_and_repaired_is_quoted(save):
    line = "BUG toy (Not tainted): Right Redzone overwritten"
    assert line in slabinfo("--core", save(elf(Logged(line))), "-v").stderr
