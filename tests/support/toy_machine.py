"""A small machine with page tables, for the toy kernel to live in."""
import struct

from support.dump_formats import note
from support.toy_archs import ARCHS, RAM, TEXT_SIZE, Hash

WORD = (1 << 64) - 1


class Machine:
    """Its RAM is mapped twice: in the direct map, and as the image's data behind the text."""

    def __init__(self, arch, page_size, address_bits):
        self.isa = ARCHS[arch](page_size, address_bits)
        self.arch, self.page_size, self.address_bits = self.isa.name, page_size, address_bits
        self.order, self.shift = self.isa.order, self.isa.shift
        self.text, self.direct = self.isa.text, self.isa.direct
        self.data = self.text + TEXT_SIZE
        self.ram = bytearray()
        self.lost, self.mapped = set(), {}
        self.cpu_notes, self.vmcoreinfo = b"", None
        self.tables = {}
        self.root = self._new_table(len(self.isa.shifts) - 2)

    def pack(self, form, *values):
        return struct.pack(self.order + form, *values)

    def allocate(self, size, align=8):
        """Returns a physical address."""
        self.ram.extend(bytes(-len(self.ram) % align + size))
        return RAM + len(self.ram) - size

    def in_image(self, physical):
        return self.data + physical - RAM

    def physical(self, address):
        in_image = 0 <= address - self.data < 1 << 24
        return address - self.data + RAM if in_image else address - self.direct

    def write(self, physical, data):
        self.ram[physical - RAM:physical - RAM + len(data)] = data

    def _entries(self, level):
        return 1 << self.isa.shifts[level + 1] - self.isa.shifts[level]

    def _entry(self, word):
        return struct.pack(self.isa.table_order + "Q", word)

    def _new_table(self, level):
        size = max(8 * self._entries(level), self.page_size)
        table = self.allocate(size, size)
        self.write(table, self._entry(self.isa.empty(level)) * self._entries(level))
        return table

    def map(self, address, physical, level=0, text=False):
        self.mapped[address] = physical
        if isinstance(self.isa, Hash):
            return
        table = self.root
        for at in reversed(range(level, len(self.isa.shifts) - 1)):
            slot = table + 8 * ((address >> self.isa.shifts[at]) % self._entries(at))
            if at > level and slot not in self.tables:
                self.tables[slot] = self._new_table(at - 1)
                self.write(slot, self._entry(self.isa.table(self.tables[slot], at)))
            table = self.tables.get(slot)
        self.write(slot, self._entry(self.isa.page(physical, level, text)))

    def map_everything(self):
        if (step := 1 << self.isa.shifts[1]) <= TEXT_SIZE:
            for offset in range(0, TEXT_SIZE, step):
                self.map(self.text + offset, RAM - TEXT_SIZE + offset, level=1, text=True)
        offset = 0
        while offset < len(self.ram):
            self.map(self.data + offset, RAM + offset)
            self.map(self.direct + RAM + offset, RAM + offset)
            offset += self.page_size

    def paging_keys(self):
        return {"PAGESIZE": self.page_size, "SYMBOL(_stext)": f"{self.text:x}",
                "SYMBOL(swapper_pg_dir)": f"{self.in_image(self.root):x}", **self.isa.keys(self)}

    def add_cpu(self, with_control_registers=False):
        """One that is in user mode."""
        self.cpu_notes += note("CORE", 1, bytes(self.isa.status_size), self.order)
        if with_control_registers:
            self.cpu_notes += note("QEMU", 0, bytes(392) + struct.pack(
                "<5Q", 1 << 31, 0, 0, self.root, (self.address_bits == 57) << 12))

    def notes(self):
        keys = note("VMCOREINFO", 0, self.vmcoreinfo, self.order) if self.vmcoreinfo else b""
        return self.cpu_notes + keys

    def lose(self, address):
        """Leaves the page at a virtual address out of every dump."""
        self.lost.add(self.physical(address) & -self.page_size)

    def pages(self):
        size = self.page_size
        return {RAM + at: self.ram[at:at + size].ljust(size, b"\0")
                for at in range(0, len(self.ram), size) if RAM + at not in self.lost}
