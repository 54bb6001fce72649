"""The toy kernel on a machine of any size, written to a file one memory section at a time.

Each section starts with its own page descriptors, and has its slabs spread out behind them. Every
fifth slab is partial, and their list jumps about in memory as a server's does.
"""
import ctypes
import math
import struct

from support.toy_kernel import PG_HEAD, SIZE, Toy

PAGE, FRAMES, DESCRIPTOR = 4096, 32768, 64  # FRAMES in a section
MAP_PAGES = FRAMES * DESCRIPTOR // PAGE
FIRST_SECTION = 2
OBJECTS, FREE_SLOTS, RUN = 2 * PAGE // SIZE, (9, 2, 14), 16  # RUN slabs lie side by side
UNUSED = struct.pack("<Q40xI12x", 1 << 54, 0xFFFFFFFF) * (PAGE // DESCRIPTOR)


class Vast(Toy):
    """`objects` is the least that it has, free ones included."""

    # The toy's own place for the descriptors would lie inside so large a direct map.
    vmemmap = property(lambda self: self.direct + (1 << 45), lambda self, _: None)

    def __init__(self, gigabytes, objects):
        self.sections = range(FIRST_SECTION, 8 * gigabytes)
        self.each = 5 * math.ceil(objects / OBJECTS / len(self.sections) / 5)
        self.partials = len(self.sections) * self.each // 5
        self.stride = next(n for n in range(self.partials * 5 // 13, self.partials + 2)
                           if math.gcd(n, self.partials) == 1)
        self.gap = (FRAMES - MAP_PAGES) // math.ceil(self.each / RUN) & -64
        assert self.gap >= 2 * RUN, "the objects do not fit"
        super().__init__(variables={"__highest_present_section_nr": self.sections[-1]})

    def map_everything(self):
        self._add_sections()
        self._join_list()
        super().map_everything()

    def _word(self, address):
        at = self.physical(address)
        return struct.unpack_from("<Q", self.pages()[at & -PAGE], at % PAGE)[0]

    def _add_sections(self):
        tables = math.ceil(16 * self.sections.stop / PAGE)
        table = self.allocate(tables * PAGE, PAGE)
        for section in range(1, self.sections.stop):
            self.put(table + 16 * section, "mem_section", section_mem_map=self.vmemmap | 7)
        for section in self.sections:
            self.map(self.vmemmap + section * FRAMES * DESCRIPTOR, section * FRAMES * PAGE, level=1)
        roots = self.store(b"".join(struct.pack("<Q", self.direct + table + PAGE * number)
                                    for number in range(tables)))
        self.roots = self.direct + self.physical(roots)

    def _join_list(self):
        node = self._word(self.cache + self.types.offset("kmem_cache", "node"))
        self.head = node + self.types.offset("kmem_cache_node", "partial")
        self.before = self._word(self.head)
        slabs = 5 * self.partials
        self.total += OBJECTS * slabs
        self.live += OBJECTS * slabs - len(FREE_SLOTS) * self.partials
        self.write(self.descriptors + self.before % PAGE, struct.pack("<Q", self._link(0)))
        self.put(self.physical(node), "kmem_cache_node", nr_partial=1 + self.partials,
                 partial__prev=self._link(-self.stride), nr_slabs=3 + slabs,
                 total_objects=self.total)

    def _frame(self, section, slab):
        return section * FRAMES + MAP_PAGES + slab // RUN * self.gap + slab % RUN * 2

    def _link(self, partial):
        section, slab = divmod(partial % self.partials * 5, self.each)
        return self.vmemmap + self._frame(FIRST_SECTION + section, slab) * DESCRIPTOR + 8

    def _partial(self, number, frame):
        """Its list links, its first free object, and its first page."""
        page, free = bytearray(PAGE), 0
        for slot in FREE_SLOTS:
            struct.pack_into("<Q", page, slot * SIZE, free)
            free = self.direct + frame * PAGE + slot * SIZE
        following = (number + self.stride) % self.partials
        return (self._link(following) if following else self.head,
                self._link(number - self.stride) if number else self.before, free, bytes(page))

    def _section(self, section):
        """Its pages of descriptors that show a slab, and those of its slabs (None: zeros)."""
        maps, slabs = {}, {}
        for slab in range(self.each):
            frame = self._frame(section, slab)
            links, inuse = [0, 0, 0], OBJECTS
            slabs[frame] = slabs[frame + 1] = None
            if slab % 5 == 0:
                *links, slabs[frame] = self._partial(
                    ((section - FIRST_SECTION) * self.each + slab) // 5, frame)
                inuse -= len(FREE_SLOTS)
            index, at = divmod(frame % FRAMES * DESCRIPTOR, PAGE)
            if index not in maps:
                maps[index] = bytearray(UNUSED)
            struct.pack_into("<5QHH28xQxB", maps[index], at, self.mark["flags"] | 1 << PG_HEAD,
                             *links[:2], self.cache, links[2], inuse, OBJECTS,
                             self.vmemmap + frame * DESCRIPTOR + 1, 1)
        return maps, slabs

    def write_elf(self, path):
        """A sparse file as long as the machine's memory."""
        notes, size = self.notes(), self.sections.stop * FRAMES * PAGE
        with open(path, "wb") as file:
            file.write(struct.pack("<16sHHIQQQIHHH6x", b"\x7fELF\2\1\1", 4, 62, 1, 0, 64, 0, 0, 64,
                                   56, 2)
                       + struct.pack("<II6Q", 4, 0, 176, 0, 0, len(notes), len(notes), 0)
                       + struct.pack("<II6Q", 1, 7, 1 << 20, 0, 0, size, size, 0) + notes)

            def put(pages):
                for frame, page in pages:
                    if page:
                        file.seek((1 << 20) + frame * PAGE)
                        file.write(page)

            put((address // PAGE, page) for address, page in self.pages().items())
            for section in self.sections:
                maps, slabs = self._section(section)
                put((section * FRAMES + index, page) for index, page in maps.items())
                put(slabs.items())
            file.truncate((1 << 20) + size)

    def write_kdump(self, path):
        """As `makedumpfile -l -d 31` leaves it: all descriptors, and the slabs."""
        own = {address // PAGE: bytes(page) for address, page in self.pages().items()}
        stored = [*range(MAP_PAGES),
                  *(self._frame(0, slab) + page for slab in range(self.each) for page in (0, 1))]
        bitmap = sum(1 << frame for frame in own).to_bytes(FIRST_SECTION * PAGE, "little")
        bitmap += sum(1 << frame for frame in stored).to_bytes(PAGE, "little") * len(self.sections)
        notes, frames = self.notes(), 8 * len(bitmap)
        header = struct.pack("<8si260x65s87x10I", b"KDUMP   ", 6, b"x86_64", 2, PAGE, 1,
                             2 * len(bitmap) // PAGE, frames & 0xFFFFFFFF, 0, 0, 0, 0, 1)
        sub = struct.pack("<QII11Q", 0, 31, 0, 0, 0, 0, 0, PAGE + 104, len(notes), 0, 0, 0, 0,
                          frames)
        with open(path, "wb") as table, open(path, "r+b") as data:
            table.write(header.ljust(PAGE, b"\0") + (sub + notes).ljust(PAGE, b"\0") + 2 * bitmap)
            zeros = table.tell() + 24 * (len(own) + len(stored) * len(self.sections))
            data.seek(zeros)
            offset = zeros + data.write(bytes(PAGE))
            for packed in self._packed_pages(own):
                table.write(struct.pack("<QIIQ", offset, len(packed), 2, 0) if packed
                            else struct.pack("<QIIQ", zeros, PAGE, 0, 0))
                offset += data.write(packed or b"")

    def _packed_pages(self, own):
        pack = _lzo()
        unused = pack(UNUSED)
        yield from map(pack, own.values())
        for section in self.sections:
            maps, slabs = self._section(section)
            for index in range(MAP_PAGES):
                yield pack(bytes(maps[index])) if index in maps else unused
            for page in slabs.values():
                yield page and pack(page)


def _lzo():
    """Keeps its buffers, since it is called a million times."""
    compress, size = ctypes.CDLL("liblzo2.so.2").lzo1x_1_compress, ctypes.c_size_t()
    out, work = ctypes.create_string_buffer(2 * PAGE), ctypes.create_string_buffer(1 << 20)

    def pack(page):
        compress(page, ctypes.c_size_t(PAGE), out, ctypes.byref(size), work)
        return out[:size.value]
    return pack
