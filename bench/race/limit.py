"""The least that a count can cost: decompressing just the pages that it needs, on all cores."""
import json
import struct
import subprocess
from functools import cache
from pathlib import Path

from kernel.cache import call, digest, once
from kernel.crowded import KERNEL, Crowded, peers
from race.measure import Cost

HERE = Path(__file__).resolve().parent
DESCRIPTOR_SIZE = 24


@cache
def _program() -> Path:
    source = HERE / "limit.c"
    return once(f"limit/{digest([source.read_text()])}", lambda folder: call(
        "gcc", "-O2", "-D_GNU_SOURCE", "-pthread", "-o", folder / "limit", source, "-ldeflate",
        "-llzo2", "-lzstd")) / "limit"


def _frames(dump: Crowded, need: str) -> set[int]:
    script, elf = (HERE / "needed_pages.drgn").read_text(), dump.file("elf")
    folder = once(f"{dump.name}-{dump.state}-needs-{digest([script])}", lambda folder: (
        folder / "frames.json").write_text(call(*peers().prefix(), "drgn", "-q", "-c", elf, "-s",
                                                KERNEL.vmlinux(), "--main-symbols", "-e", script)))
    return set(json.loads((folder / "frames.json").read_text())[need])


def _descriptors(kdump: Path, frames: set[int]) -> bytes:
    with kdump.open("rb") as file:
        block, subheader, bitmaps = struct.unpack_from("<III", file.read(440), 428)
        file.seek((1 + subheader) * block + bitmaps * block // 2)
        bitmap = file.read(bitmaps * block // 2)
        stored = [frame for frame in range(8 * len(bitmap)) if bitmap[frame >> 3] >> frame % 8 & 1]
        table = file.read(DESCRIPTOR_SIZE * len(stored))
    return b"".join(table[DESCRIPTOR_SIZE * index:DESCRIPTOR_SIZE * (index + 1)]
                    for index, frame in enumerate(stored) if frame in frames)


class Limit:
    """Both needs take in the page descriptors, BTF and kallsyms. `links` adds the pages that hold
    a free pointer, and `slabs` every page of a slab that has one."""

    def __init__(self, dump: Crowded, form: str, need: str) -> None:
        self._file = dump.file(form)
        self._descriptors = _descriptors(self._file, _frames(dump, need))
        self.pages = len(self._descriptors) // DESCRIPTOR_SIZE

    def run(self) -> Cost:
        wall, cpu = subprocess.check_output([_program(), self._file],
                                            input=self._descriptors).split()
        return Cost(float(wall), float(cpu), 0)
