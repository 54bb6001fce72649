"""What the toy kernel needs to know of each machine: addresses, page tables and code."""
import struct

RAM = 128 << 20
TEXT_SIZE = 2 << 20
TOP = 1 << 64


class X86:
    name, order, table_order, status_size, section_bits = "x86_64", "<", "<", 336, 27

    def __init__(self, page_size, bits):
        self.shift, self.bits = page_size.bit_length() - 1, bits
        # An entry of level n covers 1 << shifts[n] bytes.
        self.shifts = [*range(self.shift, bits, self.shift - 3), bits]
        self.text, self.direct = self.addresses()

    def addresses(self):
        """Of the text, and of the direct map."""
        return 0xFFFFFFFF9A600000, TOP - (1 << self.bits - 1) + (5 << 30)

    def empty(self, level):
        return 0

    def table(self, physical, level):
        return physical | 3

    def page(self, physical, level, text):
        return physical | (1 if text else 3 | 1 << 63) | (0x80 if level else 0)

    def keys(self, machine):
        return {"NUMBER(phys_base)": RAM - (machine.data - 0xFFFFFFFF80000000),
                "NUMBER(pgtable_l5_enabled)": int(self.bits == 57)}

    def prologue(self, pc):
        return b""

    def take_address(self, start, pc, target):
        """Eight bytes of code at `pc`, in a function that begins at `start`."""
        return struct.pack("<4si", b"\x90\x48\x8d\x3d", target - pc - 8)


class Arm64(X86):
    name, status_size = "aarch64", 392

    @property
    def section_bits(self):
        return 29 if self.shift == 16 else 27

    def addresses(self):
        return TOP - (1 << self.bits - 1) + (6 << 21), TOP - (1 << self.bits) + (5 << 30)

    def page(self, physical, level, text):
        return physical | (1 if level else 3) | (0x80 if text else 1 << 53)

    def keys(self, machine):
        return {"NUMBER(kimage_voffset)": hex(machine.data - RAM), "NUMBER(VA_BITS)": self.bits}

    def take_address(self, start, pc, target):
        pages = (target >> 12) - (pc >> 12)
        adrp = 0x90000000 | (pages & 3) << 29 | (pages >> 2 & 0x7FFFF) << 5
        return struct.pack("<II", adrp, 0x91000000 | (target & 0xFFF) << 10)


class Arm64WideUser(Arm64):
    """Linux 5.0 to 5.3 with USER_VA_BITS_52: a root for 52 bits, of which the kernel uses 48."""

    def __init__(self, page_size, bits):
        super().__init__(page_size, bits)
        self.shifts[-1] = 52


def _halves(distance, low_bits):
    """Splits a distance for a pair of instructions, of which the second adds a signed number."""
    high = distance + (1 << low_bits - 1) >> low_bits
    return high & (1 << 32 - low_bits) - 1, distance & (1 << low_bits) - 1


class Radix(X86):
    name, table_order, status_size, section_bits = "ppc64le", ">", 504, 24

    def __init__(self, page_size, bits):
        super().__init__(page_size, bits)
        self.shifts = [self.shift, 21, 30, 39, 52]

    def addresses(self):
        return (0xC << 60) + RAM - TEXT_SIZE, 0xC << 60

    def table(self, physical, level):
        return 1 << 63 | physical | self.shifts[level] - self.shifts[level - 1]

    def page(self, physical, level, text):
        return 3 << 62 | physical | (5 if text else 6)

    def keys(self, machine):
        return {}

    def prologue(self, pc):
        """Puts the TOC 64 KiB behind the function."""
        return struct.pack("<II", 0x3C4C0001, 0x38420000)

    def take_address(self, start, pc, target):
        high, low = _halves(target - start - 0x10000, 16)
        return struct.pack("<II", 0x3D220000 | high, 0x39290000 | low)


class Hash(Radix):
    """Its tables have only what lies outside the direct map and the page descriptors."""

    def __init__(self, page_size, bits):
        super().__init__(page_size, bits)
        self.shifts = [16, 24, 34, 44, 52] if self.shift == 16 else [12, 21, 28, 37, 46]

    def keys(self, machine):
        def store(form, *values):
            return machine.store(machine.pack(form, *values))

        start = machine.vmemmap + (RAM >> self.shift) * 64
        backing = store("3Q", 0, machine.descriptors, start)
        symbols = {"vmemmap_list": store("Q", backing), "mmu_vmemmap_psize": store("I", 1),
                   "mmu_psize_defs": store("4I", 0, 0, self.shift, 0),
                   "init_uts_ns": store("65s65s65s65s", b"Linux", b"toy", machine.release.encode(),
                                        b"")}
        return {"SIZE(mmu_psize_def)": 8,
                **{f"SYMBOL({name})": f"{address:x}" for name, address in symbols.items()}}


class S390(X86):
    """Before Linux 6.10: the image and the direct map are at their physical addresses."""

    name, order, table_order, section_bits = "s390x", ">", ">", 28

    def __init__(self, page_size, bits):
        super().__init__(page_size, bits)
        self.shifts = [12, *range(20, bits + 1, 11)]

    def addresses(self):
        return RAM - TEXT_SIZE, 0

    def empty(self, level):
        return 0x20 | level - 1 << 2 if level else 0x400

    def table(self, physical, level):
        return physical | (level - 1 << 2 | 3 if level > 1 else 0)

    def page(self, physical, level, text):
        return physical | (0x200 if text else 0x100) | (0x400 if level else 0)

    def keys(self, machine):
        return {"KERNELOFFSET": 0}

    def take_address(self, start, pc, target):
        return struct.pack(">HHi", 0x0707, 0xC010, (target - pc - 2) // 2)


class S390Moved(S390):
    def addresses(self):
        return 0x3FFE0200000, 1 << 40

    def keys(self, machine):
        return {"KERNELOFFSET": f"{self.text:x}", "KERNELOFFPHYS": f"{RAM - TEXT_SIZE:x}"}


class RiscV(X86):
    name, status_size = "riscv64", 376

    def addresses(self):
        return 0xFFFFFFFF80000000, TOP - (1 << self.bits - 2)

    def table(self, physical, level):
        return physical >> 2 | 1

    def page(self, physical, level, text):
        return physical >> 2 | (0xB if text else 7)

    def keys(self, machine):
        return {"NUMBER(va_kernel_pa_offset)": hex(machine.data - RAM),
                "NUMBER(VA_BITS)": self.bits}

    def take_address(self, start, pc, target):
        high, low = _halves(target - pc, 12)
        return struct.pack("<II", high << 12 | 0x517, low << 20 | 0x50513)


ARCHS = {"x86_64": X86, "aarch64": Arm64, "aarch64-wide-user": Arm64WideUser, "ppc64le": Radix,
         "ppc64le-hash": Hash, "s390x": S390, "s390x-moved": S390Moved, "riscv64": RiscV}
