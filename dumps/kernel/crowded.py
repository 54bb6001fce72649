"""A large guest full of files, as an ELF dump and as makedumpfile filters and compresses it."""
import json
import struct
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

from .cache import call, once
from .debian import Archive, System
from .scenes import staged
from .table import KERNELS

KERNEL = KERNELS["6.12"]
FILES, REMOVE_STEP, MEGABYTES = 1_500_000, 5, 3072
STATES = ("full", "fragmented")
CODECS = {"lzo": "-l", "zlib": "-c", "zstd": "-z"}
FORMATS = (*CODECS, "elf")


def peers() -> System:
    """Debian 12's makedumpfile, crash and drgn are older than the kernel."""
    return Archive(("sid",)).system("sid-dump-tools", "crash", "python3-drgn", "makedumpfile")


def put_segments_first(elf: Path) -> None:
    """makedumpfile takes the program headers to follow the ELF header. QEMU 7.2 has sections there.
    """
    with elf.open("r+b") as file:
        header = bytearray(file.read(64))
        (offset,) = struct.unpack_from("<Q", header, 32)
        size, count = struct.unpack_from("<HH", header, 54)
        file.seek(offset)
        segments = file.read(size * count)
        struct.pack_into("<QQ", header, 32, len(header), 0)
        struct.pack_into("<H4x6x", header, 52, len(header))
        struct.pack_into("<HH", header, 54, size, count)
        file.seek(0)
        file.write(header + segments)


def _boot(folder: Path) -> None:
    with staged(KERNEL, folder, megabytes=MEGABYTES, cpus=1) as stage:
        stage.announce()
        stage.plant("owners")
        stage.guest.run("mkdir /files && mount -t tmpfs -o nr_inodes=0 files /files && "
                        f"workload files /files {FILES} 0")
        stage.truth["files"] = FILES
        stage.dump("full")
        stage.guest.run(f"cd /files && seq 0 {REMOVE_STEP} {FILES - 1} | xargs rm -f && sleep 5")
        stage.truth["files"] -= len(range(0, FILES, REMOVE_STEP))
        stage.dump("fragmented")
    for state in STATES:
        put_segments_first(folder / f"{state}.elf")


@dataclass(frozen=True)
class Crowded:
    """The guest with all its files (`full`), or with every fifth removed (`fragmented`)."""

    state: str

    @cached_property
    def name(self) -> str:
        return f"dumps/{KERNEL.release()}/crowded-{FILES}-{REMOVE_STEP}-{MEGABYTES}"

    @cached_property
    def truth(self) -> Any:
        return json.loads((once(self.name, _boot) / f"{self.state}.truth.json").read_text())

    def file(self, form: str) -> Path:
        elf = once(self.name, _boot) / f"{self.state}.elf"
        if form == "elf":
            return elf
        return once(f"{self.name}-{self.state}-{form}", lambda folder: call(
            *peers().prefix(), "makedumpfile", CODECS[form], "-d", "31", elf,
            folder / "vmcore")) / "vmcore"
