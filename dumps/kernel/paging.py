"""Recipes that boot a kernel with other page tables than it would choose."""
from pathlib import Path

from .images import Kernel
from .scenes import staged


def _boot(kernel: Kernel, folder: Path, name: str, append: str, in_cpuinfo: str,
          cpus: int = 2) -> None:
    with staged(kernel, folder, append=append, megabytes=256, cpus=cpus) as stage:
        stage.guest.run(f"grep -qi '^mmu.*{in_cpuinfo}' /proc/cpuinfo")
        stage.plant_counts()
        stage.dump(name, kdump=True)


def hashed(kernel: Kernel, folder: Path) -> None:
    _boot(kernel, folder, "hashed", "disable_radix", "hash")


# With two CPUs, Linux 6.12 hangs in QEMU 7.2 when it is held to Sv39.
def sv39(kernel: Kernel, folder: Path) -> None:
    _boot(kernel, folder, "sv39", "no4lvl", "sv39", cpus=1)


def sv48(kernel: Kernel, folder: Path) -> None:
    _boot(kernel, folder, "sv48", "no5lvl", "sv48", cpus=1)
