"""A kernel with no slab debugging that dies in kmalloc, after a module wrote to a freed object."""
import re
from pathlib import Path

from .cache import RecipeError
from .images import Kernel
from .server import Server
from .server_parts import driver


def oops(kernel: Kernel, folder: Path) -> None:
    guest = Server(kernel, folder, megabytes=256, append="panic=0 mitigations=off",
                   files={"/stale.ko": driver(kernel, "stale")})
    with guest:
        guest.run("if [ -f /qemu_fw_cfg.ko ]; then insmod /qemu_fw_cfg.ko; fi")
        console = guest.run_until_panic("taskset 1 insmod /stale.ko")
        planted = re.search(r"stale: object (0x\w+)", console)
        if not planted:
            raise RecipeError(f"the guest died before the write:\n{console[-4000:]}")
        guest.save("oops", elf=True, console=console, cache="kmalloc-128", object=planted[1],
                   offset=64, written=4242)
