"""A small machine with page tables, for the toy kernel to live in."""
import struct

from support.dump_formats import note

RAM = 128 << 20
TEXT_SIZE = 2 << 20
WORD = (1 << 64) - 1


class Machine:
    """Its RAM is mapped twice: in the direct map, and as the image's data behind the text."""

    def __init__(self, arch, page_size, address_bits):
        self.arch, self.page_size, self.address_bits = arch, page_size, address_bits
        self.x86 = arch == "x86_64"
        self.shift = page_size.bit_length() - 1
        top = 1 << 64
        self.text = 0xFFFFFFFF9A600000 if self.x86 else top - (1 << address_bits - 1) + (6 << 21)
        self.direct = top - (1 << address_bits - self.x86) + (5 << 30)
        self.data = self.text + TEXT_SIZE
        self.ram = bytearray()
        self.lost, self.mapped = set(), {}
        self.cpu_notes, self.vmcoreinfo = b"", None
        self.root = self.allocate(page_size, page_size)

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

    def map(self, address, physical, level=0, text=False):
        self.mapped[address] = physical
        step = self.shift - 3
        table = self.root
        for shift in reversed(range(self.shift + level * step, self.address_bits, step)):
            index = (address & (1 << self.address_bits) - 1) >> shift & (1 << step) - 1
            slot = table + 8 * index
            if shift == self.shift + level * step:
                break
            table = struct.unpack_from("<Q", self.ram, slot - RAM)[0] & ~0xFFF
            if not table:
                table = self.allocate(self.page_size, self.page_size)
                self.write(slot, struct.pack("<Q", table | 3))
        if self.x86:
            flags = (1 if text else 3 | 1 << 63) | (0x80 if level else 0)
        else:
            flags = (1 if level else 3) | (0x80 if text else 1 << 53)
        self.write(slot, struct.pack("<Q", physical | flags))

    def map_everything(self):
        if self.page_size == 4096:
            self.map(self.text, RAM - TEXT_SIZE, level=1, text=True)
        offset = 0
        while offset < len(self.ram):
            self.map(self.data + offset, RAM + offset)
            self.map(self.direct + RAM + offset, RAM + offset)
            offset += self.page_size

    def paging_keys(self):
        keys = {"PAGESIZE": self.page_size, "SYMBOL(_stext)": f"{self.text:x}",
                "SYMBOL(swapper_pg_dir)": f"{self.in_image(self.root):x}"}
        if self.x86:
            return keys | {"NUMBER(phys_base)": RAM - (self.data - 0xFFFFFFFF80000000),
                           "NUMBER(pgtable_l5_enabled)": int(self.address_bits == 57)}
        return keys | {"NUMBER(kimage_voffset)": hex(self.data - RAM),
                       "NUMBER(VA_BITS)": self.address_bits}

    def add_cpu(self, with_control_registers=False):
        """One that is in user mode."""
        self.cpu_notes += note("CORE", 1, bytes(336 if self.x86 else 392))
        if with_control_registers:
            self.cpu_notes += note("QEMU", 0, bytes(392) + struct.pack(
                "<5Q", 1 << 31, 0, 0, self.root, (self.address_bits == 57) << 12))

    def notes(self):
        return self.cpu_notes + (note("VMCOREINFO", 0, self.vmcoreinfo) if self.vmcoreinfo else b"")

    def lose(self, address):
        """Leaves the page at a virtual address out of every dump."""
        self.lost.add(self.physical(address) & -self.page_size)

    def pages(self):
        size = self.page_size
        return {RAM + at: self.ram[at:at + size].ljust(size, b"\0")
                for at in range(0, len(self.ram), size) if RAM + at not in self.lost}
