"""Writes a machine's memory in each of the formats that kernel dumps come in.

A machine has `arch`, `page_size`, `notes()`, and `pages()`: bytes by physical address. Its `order`
is that of the file's headers, as `struct` writes it.
"""
import ctypes
import struct
import zlib

MACHINES = {"x86_64": 62, "aarch64": 183, "ppc64le": 21, "s390x": 22, "riscv64": 243}


def note(name, kind, data, order="<"):
    def padded(content):
        return content + bytes(-len(content) % 4)

    return (struct.pack(order + "III", len(name) + 1, len(data), kind)
            + padded(name.encode() + b"\0") + padded(data))


def _packer(machine):
    return lambda form, *values: struct.pack(getattr(machine, "order", "<") + form, *values)


def elf(machine):
    """Like makedumpfile, it gives a segment that a gap follows more memory than it stores."""
    pack, runs = _packer(machine), []
    for address, page in sorted(machine.pages().items()):
        if runs and runs[-1][0] + len(runs[-1][1]) == address:
            runs[-1][1].extend(page)
        else:
            runs.append((address, bytearray(page)))
    notes = machine.notes()
    offset = 64 + 56 * (len(runs) + 1)
    header = pack("16sHHIQQQIHHHHHH", b"\x7fELF\2%c\1" % (pack("H", 1)[1] + 1), 4,
                  MACHINES[machine.arch], 1, 0, 64, 0, 0, 64, 56, len(runs) + 1, 0, 0, 0)
    header += pack("IIQQQQQQ", 4, 0, offset, 0, 0, len(notes), len(notes), 0)
    offset += len(notes)
    for (address, data), following in zip(runs, [*runs[1:], None]):
        size = following[0] - address if following else len(data)
        header += pack("IIQQQQQQ", 1, 7, offset, 0, address, len(data), size, 0)
        offset += len(data)
    return header + notes + b"".join(data for _, data in runs)


def _through(library, call):
    """A compressor from a shared library."""
    def compress(page):
        out, size = ctypes.create_string_buffer(2 * len(page)), ctypes.c_size_t(2 * len(page))
        call(ctypes.CDLL(library), page, ctypes.c_size_t(len(page)), out, size)
        return out.raw[:size.value]
    return compress


def _lzo(library, page, length, out, size):
    library.lzo1x_1_compress(page, length, out, ctypes.byref(size),
                             ctypes.create_string_buffer(1 << 20))


def _snappy(library, page, length, out, size):
    library.snappy_compress(page, length, out, ctypes.byref(size))


def _zstd(library, page, length, out, size):
    size.value = library.ZSTD_compress(out, size, page, length, 1)


COMPRESSORS = {"none": (0, bytes), "zlib": (1, zlib.compress),
               "lzo": (2, _through("liblzo2.so.2", _lzo)),
               "snappy": (4, _through("libsnappy.so.1", _snappy)),
               "zstd": (0x20, _through("libzstd.so.1", _zstd))}


def kdump(machine, compression="zlib", names_machine=True, own_frames=None):
    """`own_frames` makes it one file of a split dump."""
    block, notes = machine.page_size, machine.notes()
    frames = {address // block: bytes(page) for address, page in sorted(machine.pages().items())}
    pack, count = _packer(machine), max(frames) + 1

    def blocks(content):
        return content + bytes(-len(content) % block)

    bitmap = blocks(sum(1 << frame for frame in frames).to_bytes(count // 8 + 1, "little"))
    part = own_frames or range(count)
    sub = blocks(pack("QII11Q", 0, 0, bool(own_frames), 0, 0, 0, 0, block + 104, len(notes),
                      0, 0, part.start, part.stop, count) + notes)
    name = machine.arch.encode() if names_machine else b"Unknown"
    front = blocks(pack("8si260x65s65x6x16x10I", b"KDUMP   ", 6, name, 0, block,
                        len(sub) // block, 2 * len(bitmap) // block, count, 0, 0, 0, 0, 1))
    front += sub + 2 * bitmap
    pages = [page for frame, page in frames.items() if frame in part]
    flag, compress = COMPRESSORS[compression]
    start, data = len(front) + 24 * len(pages), bytes(block)
    for page in pages:
        if any(page):
            stored = compress(page)
            front += pack("QIIQ", start + len(data), len(stored), flag, 0)
            data += stored
        else:
            front += pack("QIIQ", start, block, 0, 0)
    return front + data


def flattened(content, step=1000):
    """As a log of writes. The first are written over later, as makedumpfile's header is."""
    writes = [(10, b"stale" * 300), (5, b"older" * 9)]
    writes += [(at, content[at:at + step]) for at in range(0, len(content), step)]
    return (struct.pack(">16sqq4064x", b"makedumpfile", 1, 1)
            + b"".join(struct.pack(">qq", at, len(data)) + data for at, data in writes)
            + struct.pack(">qq", -1, -1))


FORMATS = {"elf": elf, "kdump": kdump,
           "flattened-elf": lambda machine: flattened(elf(machine)),
           "flattened-kdump": lambda machine: flattened(kdump(machine, names_machine=False))}
