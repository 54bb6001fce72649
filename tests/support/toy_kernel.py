"""A made-up Linux of a few pages, for the layouts and machines that no packaged kernel has.

Its cache `toy`, alias `plaything`, has a full slab of two pages, a partial one, and one that
the last CPU holds. `live` is what it planted.
"""
from support import kallsyms
from support.btf import Types
from support.toy_machine import RAM, WORD, Machine

RELEASE = "5.55.0-toy"
BUILD_ID = "70" * 20
SIZE = 256
PG_HEAD = 16
# For each slab mark: its enumerators, and what it sets in a descriptor.
MARKS = {"flag": ({"PG_slab": 9}, {"flags": 1 << 9}),
         "bit-6.10": ({"PG_slab": 0x1000, "PAGE_TYPE_BASE": 0xF0000000},
                      {"page_type": 0xFFFFEFFF}),
         "bit-6.11": ({"PG_slab": 0x02000000, "PAGE_TYPE_BASE": 0x80000000},
                      {"page_type": 0xFDFFFFFF}),
         "type": ({"PGTY_slab": 0xF5}, {"page_type": 0xF5000000})}
STRUCTS = {
    "list_head": [("next", 8), ("prev", 8)],
    "page": [("flags", 8), ("lru", "list_head"), ("slab_cache", 8), ("freelist", 8),
             ("inuse", ":16"), ("objects", ":15"), ("frozen", ":1"), ("page_type", 4, 48),
             ("memcg", 8), ("compound_head", 8, 8), ("compound_order", 1, 17), ("private", 8, 40)],
    "mem_section": [("section_mem_map", 8), ("usage", 8)],
    "kobject": [("kset", 8), ("sd", 8)],
    "kset": [("kobj", "kobject")],
    "rb_root": [("rb_node", 8)],
    "kernfs_elem_dir": [("children", "rb_root")],
    "kernfs_elem_symlink": [("target_kn", 8)],
    "kernfs_node": [("name", 8), ("rb", (8, 3)), ("dir", "kernfs_elem_dir"),
                    ("symlink", "kernfs_elem_symlink"), ("priv", 8), ("flags", 2)],
    "kmem_cache_order_objects": [("x", 4)],
    "kmem_cache": [("cpu_slab", 8), ("flags", 4), ("min_partial", 8), ("size", 4),
                   ("object_size", 4), ("offset", 4), ("oo", "kmem_cache_order_objects"),
                   ("refcount", 4), ("ctor", 8), ("inuse", 4), ("align", 4), ("red_left_pad", 4),
                   ("name", 8), ("list", "list_head"), ("kobj", "kobject"), ("node", (8, 1))],
    "kmem_cache_cpu": [("freelist", 8), ("tid", 8), ("page", 8)],
    "kmem_cache_node": [("nr_partial", 8), ("partial", "list_head"), ("nr_slabs", 8),
                        ("total_objects", 8)],
    "task_struct": [("pid", 4), ("comm", (1, 16))],
    "rq": [("idle", 8), ("cpu", 4)],
}
CPUS = 2
PER_CPU_SIZE = 96


class Toy(Machine):
    release = RELEASE
    structs, enumerators, btf_symbol = STRUCTS, {}, "__start_BTF"

    def __init__(self, arch="x86_64", page_size=4096, address_bits=48, mark="flag", keys=True,
                 found_by="note", names_variables=True, hidden=(), variables=None, **table_form):
        super().__init__(arch, page_size, address_bits)
        self.types = Types(self.structs, {"PG_head": PG_HEAD, **MARKS[mark][0], **self.enumerators})
        self.mark = MARKS[mark][1]
        self.functions, self.variables = {"_stext": self.text}, {}
        self._add_memory_map()
        self._add_cpus()
        self._add_cache()
        self.extend()
        for name, value in {"nr_cpu_ids": CPUS, "nr_node_ids": 1, **(variables or {})}.items():
            self.variables[name] = self.store(self.pack("I", value))
        self.variables["max_pfn"] = self.store(self.pack("Q", 2 * RAM >> self.shift))
        self.variables["high_memory"] = self.store(self.pack("Q", self.direct + 2 * RAM))
        self.btf = self.variables[self.btf_symbol] = self.store(
            self.types.btf(hidden, self.order), page_size)
        self._add_function("btf_parse_vmlinux", self.btf_symbol)
        text = self.allocate(page_size, page_size)
        self.variables["vmcoreinfo_data"] = self.store(self.pack("Q", self.direct + text))
        self._add_function("vmcoreinfo_append_str", "vmcoreinfo_data")
        places = self._add_kallsyms(names_variables, table_form)
        self.map_everything()
        self._announce(text, places if keys else {}, found_by)

    def extend(self):
        """Where a subclass adds what needs a symbol, or a page descriptor."""

    def store(self, data, align=8):
        at = self.allocate(len(data), align)
        self.write(at, data)
        return self.in_image(at)

    def put(self, physical, kind, **members):
        """Sets members of a struct. Two underscores stand for a dot."""
        size, order = self.types.size_of(kind), {"<": "little", ">": "big"}[self.order]
        number = int.from_bytes(self.ram[physical - RAM:physical - RAM + size], order)
        for path, value in members.items():
            at, width = self.types.locate(kind, path.replace("__", "."))
            at = at if order == "little" else 8 * size - at - width
            number = number & ~((1 << width) - 1 << at) | value << at
        self.write(physical, number.to_bytes(size, order))

    def new(self, kind, **members):
        at = self.allocate(self.types.size_of(kind))
        self.put(at, kind, **members)
        return self.direct + at

    def _add_function(self, name, *variables):
        """Its code does nothing but take the addresses of the variables."""
        start = self.functions[name] = self.store(bytes(8 * len(variables) + 16))
        code = self.isa.prologue(start)
        for target in map(self.variables.get, variables):
            code += self.isa.take_address(start, start + len(code), target)
        self.write(self.physical(start), code)

    def _add_memory_map(self):
        """One section, of which only the first page of descriptors is mapped."""
        self.section_bits = self.isa.section_bits
        self.vmemmap = self.direct + (1 << 33)
        self.descriptors = self.allocate(self.page_size, self.page_size)
        self.map(self.vmemmap + (RAM >> self.shift) * 64, self.descriptors)
        sections = self.allocate(self.page_size, self.page_size)
        self.put(sections + 16 * (RAM >> self.section_bits), "mem_section",
                 section_mem_map=self.vmemmap | 7)
        self.roots = self.direct + self.allocate(8)
        self.write(self.physical(self.roots), self.pack("Q", self.direct + sections))

    def _add_cpus(self):
        template = self.variables["runqueues"] = self.store(bytes(PER_CPU_SIZE))
        self.per_cpu = [self.allocate(PER_CPU_SIZE) for _ in range(CPUS)]
        self.variables["init_task"] = self.store(bytes(8) + b"swapper/0".ljust(16, b"\0"))
        for cpu, area in enumerate(self.per_cpu):
            self.put(area, "rq", cpu=cpu, idle=self.variables["init_task"])
        self.variables["__per_cpu_offset"] = self.store(self.pack(
            f"{CPUS + 1}Q", *(self.direct + area - template & WORD for area in self.per_cpu), 0))
        self._add_function("nr_context_switches", "runqueues", "__per_cpu_offset")

    def mark_slab(self, at, address, order):
        members = {"flags": 0, "page_type": 0xFFFFFFFF, **self.mark}
        members["flags"] |= order << PG_HEAD
        self.put(at, "page", **members)
        if order:
            self.put(at + 64, "page", compound_head=address + 1, compound_order=order)

    def _add_slab(self, order, free, held=False):
        """Returns its descriptor, both virtual and physical, and its first free object."""
        base = self.allocate(self.page_size << order, self.page_size << order)
        objects = (self.page_size << order) // SIZE
        head = 0
        for slot in range(free):
            self.write(base + 2 * slot * SIZE, self.pack("Q", head))
            head = self.direct + base + 2 * slot * SIZE
        address = self.vmemmap + (base >> self.shift) * 64
        at = self.descriptors + (base - RAM >> self.shift) * 64
        self.mark_slab(at, address, order)
        self.put(at, "page", slab_cache=self.cache, objects=objects, frozen=int(held),
                 inuse=objects if held else objects - free, freelist=0 if held else head)
        self.total += objects
        self.live += objects - free
        return address, at, head

    def new_cache(self):
        return self.new("kmem_cache")

    def _add_cache(self):
        self.total = self.live = 0
        node = self.node = self.new("kmem_cache_node")
        self.cache = self.new_cache()
        self.full = self._add_slab(1, free=0)
        partial, partial_at, self.free_object = self.partial = self._add_slab(0, free=5)
        held, _, held_free = self.held = self._add_slab(0, free=3, held=True)
        self.put(self.per_cpu[-1] + 32, "kmem_cache_cpu", page=held, freelist=held_free)
        self.put(partial_at, "page", lru__next=node + 8, lru__prev=node + 8)
        self.put(self.physical(node), "kmem_cache_node", nr_partial=1, partial__next=partial + 8,
                 partial__prev=partial + 8, nr_slabs=3, total_objects=self.total)
        first = self.new("kmem_cache", size=SIZE, object_size=SIZE, inuse=SIZE, align=8, oo__x=1,
                         name=self.store(b"kmem_cache\0"),
                         cpu_slab=self.variables["runqueues"] + 64)
        link, last = (c + self.types.offset("kmem_cache", "list") for c in (self.cache, first))
        head = self.variables["slab_caches"] = self.store(self.pack("QQ", link, last))
        self.write(self.physical(last), self.pack("QQ", head, link))
        self.put(self.physical(self.cache), "kmem_cache", size=SIZE, object_size=SIZE, inuse=SIZE,
                 align=8, refcount=2, oo__x=self.page_size // SIZE, name=self.store(b"toy\0"),
                 cpu_slab=self.variables["runqueues"] + 32, node=node, list__next=last,
                 list__prev=head, kobj__kset=self._add_sysfs())

    def _add_sysfs(self):
        target = self.new("kernfs_node", priv=self.cache + self.types.offset("kmem_cache", "kobj"))
        self.alias = self.new("kernfs_node", name=self.store(b"plaything\0"), flags=4,
                              symlink__target_kn=target)
        kset = self.new("kset", kobj__sd=self.new("kernfs_node", dir=self.alias + 8))
        self.variables["slab_kset"] = self.store(self.pack("Q", kset))
        return kset

    def _add_kallsyms(self, names_variables, form):
        at = self.in_image(self.allocate(0))
        symbols = [(address, "T" + name) for name, address in self.functions.items()]
        symbols += [(self.text + 16 * i, f"Tfiller_{i}") for i in range(1, 600)]
        symbols += [(self.text + 16 * 600, "T" + "long" * 40), (at, "T_etext")]
        if names_variables:
            symbols += [(address, "D" + name) for name, address in self.variables.items()]
        if form.get("rule") == "below-base":
            symbols += [(0, "Afixed_percpu_data"), (0x4000, "Acpu_number")]
        content, places = kallsyms.tables(symbols, at, byte_order=self.order, **form)
        self.kallsyms = self.store(content)
        return places

    def _announce(self, at, places, found_by):
        keys = {"OSRELEASE": RELEASE, "BUILD-ID": BUILD_ID, **self.paging_keys(),
                "SYMBOL(mem_section)": f"{self.roots:x}", "LENGTH(mem_section)": 1,
                "NUMBER(SECTION_SIZE_BITS)": self.section_bits,
                **{f"SYMBOL(kallsyms_{part})": f"{place:x}" for part, place in places.items()}}
        text = "".join(f"{key}={value}\n" for key, value in keys.items()).encode()
        # Away from the start of its page, only the kernel's own pointer leads to it.
        skip = 64 if found_by == "registers" else 0
        self.write(at + skip, text)
        self.write(self.physical(self.variables["vmcoreinfo_data"]),
                   self.pack("Q", self.direct + at + skip))
        self.vmcoreinfo = text if found_by == "note" else None
        for _ in range(CPUS):
            self.add_cpu(with_control_registers=found_by == "registers")
