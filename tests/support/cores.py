"""Makes cores of the programs in tests/validate, and edits them in place."""
import struct
from pathlib import Path

from support import SOURCE, compile_program
from support.processes import any_core, started

PT_LOAD, PT_NOTE, PAGE = 1, 4, 4096
SEGMENT = struct.Struct("<IIQQQQQQ")
FACT = struct.Struct("<IIQ48s")


def program(name):
    return compile_program(SOURCE / f"tests/validate/{name}.c", flags=[f"-I{SOURCE}/lib"])


def core_of(name, *args, path, env=None, dump=any_core):
    """Returns the core and the program's first line."""
    with started([program(name), *args], env, folder=path.parent) as running:
        assert running.ready
        return Core(dump(running, path)), running.ready


class Core:
    def __init__(self, path):
        self.path = Path(path)
        (table,) = struct.unpack("<Q", self.read_file(32, 8))
        (count,) = struct.unpack("<H", self.read_file(56, 2))
        self.segments = list(SEGMENT.iter_unpack(self.read_file(table, count * SEGMENT.size)))

    def read_file(self, offset, size):
        with open(self.path, "rb") as file:
            file.seek(offset)
            return file.read(size)

    def write_file(self, offset, data):
        with open(self.path, "r+b") as file:
            file.seek(offset)
            file.write(data)

    def segment_of(self, address):
        (segment,) = [s for s in self.segments if s[0] == PT_LOAD and 0 <= address - s[3] < s[5]]
        return segment

    def offset_of(self, address):
        segment = self.segment_of(address)
        return segment[2] + address - segment[3]

    def read(self, address, size):
        return self.read_file(self.offset_of(address), size)

    def write(self, address, data):
        self.write_file(self.offset_of(address), data)

    def description(self):
        """The address of libkmem's description of itself, and the bounds of its facts."""
        data = self.path.read_bytes()
        return struct.unpack_from("<16xQ8xQQ", data, data.index(b"SLABSCOPE-KMEM\0\0"))

    def symbol(self, name):
        _, facts, end = self.description()
        rows = FACT.iter_unpack(self.read(facts, end - facts))
        (address,) = [value for kind, _, value, text in rows
                      if kind == 4 and text.rstrip(b"\0") == name.encode()]
        return address

    def filter_out(self, address):
        """Takes a page out of the table of segments, as a dump filter would."""
        page = address // PAGE * PAGE
        whole = kind, flags, offset, start, _, size, _, align = self.segment_of(page)
        before, skip = page - start, page + PAGE - start
        at = self.segments.index(whole)
        self.segments[at:at + 1] = [
            (kind, flags, offset, start, 0, before, before + PAGE, align),
            (kind, flags, offset + skip, start + skip, 0, size - skip, size - skip, align)]
        table = (self.path.stat().st_size + 7) // 8 * 8
        self.write_file(table, b"".join(SEGMENT.pack(*segment) for segment in self.segments))
        self.write_file(32, struct.pack("<Q", table))
        self.write_file(56, struct.pack("<H", len(self.segments)))
