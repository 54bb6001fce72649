"""Made-up kernels with the layouts of vendors' kernels."""
import struct

from support.toy_kernel import PG_HEAD, SIZE, STRUCTS, Toy
from support.toy_machine import RAM

PG_SLAB, PG_TAIL = 9, 17


def with_members(name, *members):
    """The toy's struct with more members before its last one."""
    return {name: [*STRUCTS[name][:-1], *members, STRUCTS[name][-1]]}


class WithChildren(Toy):
    """Each of `children` has a partial slab of the cache `toy`, with 4 objects free."""

    children = ("toy(11:web)", "toy(12:batch)")

    def extend(self):
        self.child, self.child_free, self.child_live = {}, {}, self.page_size // SIZE - 4
        self.tie(self.cache, root=0)
        for number, name in enumerate(self.children):
            self._add_child(name, 0x1234567800000000 * (number + 1))

    def new_child(self, name, **members):
        """Puts it at the head of the list of caches, as Linux does."""
        head = self.variables["slab_caches"]
        (first,) = struct.unpack_from("<Q", self.ram, self.physical(head) - RAM)
        cache = self.new("kmem_cache", **{
            "size": SIZE, "object_size": SIZE, "inuse": SIZE, "oo__x": self.page_size // SIZE,
            "name": self.store(name.encode() + b"\0"), "list__next": first, "list__prev": head,
            **members})
        link = struct.pack("<Q", cache + self.types.offset("kmem_cache", "list"))
        self.write(self.physical(head), link)
        self.write(self.physical(first) + 8, link)
        self.tie(cache, root=self.cache)
        return cache

    def _add_child(self, name, random):
        node, root = self.new("kmem_cache_node"), self.cache
        self.cache = self.child[name] = self.new_child(name, node=node)
        slab, at, self.child_free[name] = self._add_slab(0, free=4)
        self.harden(self.cache, self.child_free[name], random)
        self.cache = root
        link = slab + self.types.offset("page", "lru")
        self.put(at, "page", lru__next=node + 8, lru__prev=node + 8)
        self.put(self.physical(node), "kmem_cache_node", nr_partial=1, partial__next=link,
                 partial__prev=link, nr_slabs=1, total_objects=self.page_size // SIZE)

    def harden(self, cache, head, random):
        """Obfuscates a freelist, if the kernel does that."""


class Rhel8(WithChildren):
    """RHEL 8.3 and Ubuntu 20.04: child caches, each with its own key for free pointers."""

    btf_symbol = "_binary__btf_vmlinux_bin_start"
    structs = STRUCTS | with_members(
        "kmem_cache", ("memcg_params", "memcg_cache_params"), ("random", 8)) | {
        "memcg_cache_params": [("root_cache", 8), ("memcg", 8)]}

    def extend(self):
        self.harden(self.cache, self.free_object, 0x5555)
        self.harden(self.cache, self.held[2], 0x5555)
        # An int, with another variable right after it.
        self.variables["__highest_present_section_nr"] = self.store(struct.pack("<II", 1, 77))
        super().extend()

    def tie(self, cache, root):
        self.put(self.physical(cache), "kmem_cache", memcg_params__root_cache=root)

    def harden(self, cache, head, random):
        self.put(self.physical(cache), "kmem_cache", random=random)
        while head:
            at, swapped = self.physical(head), int.from_bytes(struct.pack("<Q", head), "big")
            (head,) = struct.unpack_from("<Q", self.ram, at - RAM)
            self.write(at, struct.pack("<Q", head ^ random ^ swapped))


class Rhel7(WithChildren):
    """RHEL 7.9, which is Linux 3.10. It has a free page, and the module `pear`."""

    enumerators = {"PG_tail": PG_TAIL}
    structs = STRUCTS | with_members("kmem_cache", ("reserved", 4), ("memcg_params", 8)) | {
        "page": [("flags", 8), ("lru", "list_head"), ("freelist", 8), ("inuse", ":16"),
                 ("objects", ":15"), ("frozen", ":1"), ("_mapcount", 4, 32), ("_count", 4),
                 ("slab_cache", 8), ("private", 8, 40), ("first_page", 8, 40), ("rest", (8, 2))],
        "memcg_cache_params": [("is_root_cache", 1), ("memcg", 8), ("root_cache", 8)],
        "module": [("list", "list_head"), ("name", (1, 56)), ("module_core", 8), ("core_size", 4),
                   ("symtab", 8), ("num_symtab", 4), ("strtab", 8)]}

    def extend(self):
        super().extend()
        page = self.allocate(self.page_size, self.page_size)
        self.put(self.descriptors + (page - RAM >> self.shift) * 64, "page", _mapcount=2**32 - 128)
        self.free_page = self.direct + page
        self.module_text = 0xFFFFFFFFC0001000
        symbols = bytes(24) + struct.pack("<IBBHQQ", 1, ord("t"), 0, 1, self.module_text, 64)
        head = self.variables["modules"] = self.store(bytes(16))
        module = self.new("module", list__next=head, list__prev=head, core_size=4096, num_symtab=2,
                          name=int.from_bytes(b"pear", "little"), module_core=self.module_text,
                          symtab=self.store(symbols), strtab=self.store(b"\0pear_open\0"))
        self.write(self.physical(head), struct.pack("<QQ", module, module))

    def _add_memory_map(self):
        """The roots are an array in the image, and no section is marked as online."""
        super()._add_memory_map()
        (sections,) = struct.unpack_from("<Q", self.ram, self.physical(self.roots) - RAM)
        self.put(self.physical(sections) + 16 * (RAM >> self.section_bits), "mem_section",
                 section_mem_map=self.vmemmap | 3)
        self.roots = self.variables["mem_section"] = self.in_image(self.physical(self.roots))

    def mark_slab(self, at, address, order):
        self.put(at, "page", flags=1 << PG_SLAB | order << PG_HEAD)
        if order:
            self.put(at + 64, "page", flags=1 << PG_TAIL, first_page=address, lru__prev=order)

    def tie(self, cache, root):
        """A root has its array of children in the place of root_cache."""
        self.put(self.physical(cache), "kmem_cache", memcg_params=self.new(
            "memcg_cache_params", is_root_cache=int(not root), root_cache=root or cache))


class Uek(Toy):
    """Oracle's UEK has two words after the nodes. Here the cache ends where a lost page begins."""

    structs = STRUCTS | {
        "kmem_cache": [*STRUCTS["kmem_cache"][:-1], ("node", (8, 1024)), ("uek_reserved1", 8),
                       ("uek_reserved2", 8)]}

    def new_cache(self):
        start = self.allocate(4 * self.page_size, self.page_size)
        self.lose(self.direct + start + self.page_size)
        return self.direct + start + self.page_size - self.types.offset("kmem_cache", "node") - 8
