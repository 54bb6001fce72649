"""How each machine is emulated and compiled for, by Debian's name for it."""
from dataclasses import dataclass


@dataclass(frozen=True)
class Machine:
    triple: str
    emulator: str
    board: str
    cpu: str
    console: str
    has_nodes: bool = True
    takes_vmcoreinfo: bool = True  # QEMU can copy it from the guest into a dump
    granule: int = 0  # memory is raised to the next multiple of this many MiB


MACHINES = {
    "amd64": Machine("x86_64-linux-gnu", "x86_64", "pc", "qemu64", "ttyS0"),
    "arm64": Machine("aarch64-linux-gnu", "aarch64", "virt", "neoverse-n1", "ttyAMA0"),
    # Without Open Firmware, which takes longer to start than the kernel does. A node has a multiple
    # of 256 MiB, and with pages of 64 KiB a tmpfs allows few files.
    "ppc64el": Machine("powerpc64le-linux-gnu", "ppc64", "pseries,x-vof=on", "power9", "hvc0",
                       takes_vmcoreinfo=False, granule=512),
    "s390x": Machine("s390x-linux-gnu", "s390x", "s390-ccw-virtio", "max", "ttysclp0",
                     has_nodes=False, takes_vmcoreinfo=False),
    "riscv64": Machine("riscv64-linux-gnu", "riscv64", "virt", "rv64", "ttyS0",
                       takes_vmcoreinfo=False, granule=256),
}
