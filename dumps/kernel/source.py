"""What is built from Debian's kernel source: the kernel's own slabinfo, and small kernels."""
import shutil
from dataclasses import dataclass
from pathlib import Path

from .cache import RecipeError, call, once
from .debian import BOOKWORM
from .images import Kernel
from .machines import MACHINES

TOOL_SOURCES = {"6.1": "tools/vm/slabinfo.c", "6.12": "tools/mm/slabinfo.c"}

# What a guest needs on top of tinyconfig to run its init and to be dumped.
BASE_OPTIONS = """64BIT PRINTK TTY BLK_DEV_INITRD BINFMT_ELF BINFMT_SCRIPT PROC_FS PROC_KCORE SYSFS
    DEVTMPFS KALLSYMS KALLSYMS_ALL DEBUG_KERNEL DEBUG_INFO_DWARF_TOOLCHAIN_DEFAULT
    SPARSEMEM_VMEMMAP""".split()
# The kernel's name for the machine, its image, and its own options.
TARGETS = {"amd64": ("x86", "bzImage", ("SERIAL_8250", "SERIAL_8250_CONSOLE", "KERNEL_GZIP",
                                        "FW_CFG_SYSFS")),
           "arm64": ("arm64", "Image", ("SERIAL_AMBA_PL011", "SERIAL_AMBA_PL011_CONSOLE"))}
UNWANTED = ["SLOB", "SLUB_TINY", "KERNEL_XZ", "DEBUG_INFO_NONE"]


def _unpack_source(series: str, folder: Path, *members: str) -> None:
    top = f"linux-source-{series}"
    BOOKWORM.extract(folder, top)
    only = ["--occurrence", *(f"{top}/{member}" for member in members)] if members else []
    call("tar", "-x", "-I", "xz -T0", "-f", f"usr/src/{top}.tar.xz", "--strip-components=1",
         "--no-same-owner", *only, cwd=folder)
    (folder / f"usr/src/{top}.tar.xz").unlink()


def slabinfo_tool(series: str = "6.1") -> Path:
    """The kernel's own slabinfo, linked statically so that it also runs in a guest."""
    def fill(folder: Path) -> None:
        _unpack_source(series, folder, TOOL_SOURCES[series])
        call("gcc", "-O2", "-static", "-o", "slabinfo", TOOL_SOURCES[series], cwd=folder)
    return once(f"tools/slabinfo-{series}", fill) / "slabinfo"


@dataclass(frozen=True)
class Built(Kernel):
    """A small kernel with options that Debian's binaries lack. Its name is SERIES-VARIANT."""

    options: tuple[str, ...]
    machine: str = "amd64"

    @property
    def arch(self) -> str:
        return self.machine

    def _target(self) -> list[str]:
        if self.machine == "amd64":
            return []
        prefix = f"{MACHINES[self.machine].triple}-"
        return [f"ARCH={TARGETS[self.machine][0]}", f"CROSS_COMPILE={prefix}", f"CC={prefix}gcc-12"]

    def _build(self, folder: Path) -> None:
        series, variant = self.name.split("-", 1)
        arch, image, own_options = TARGETS[self.machine]
        source = once(f"source/{series}", lambda tree: _unpack_source(series, tree))
        make = ["make", "-s", "-j2", "-C", str(source), f"O={folder}", *self._target()]
        wanted = [*BASE_OPTIONS, *own_options, *self.options]
        call(*make, "tinyconfig")
        call(source / "scripts/config", *(word for option in UNWANTED for word in ("-d", option)),
             *(word for option in wanted for word in ("-e", option)),
             "--set-str", "LOCALVERSION", f"-{variant}", cwd=folder)
        call(*make, "olddefconfig")
        config = shutil.copyfile(folder / ".config", folder / "config").read_text()
        if dropped := [option for option in wanted if f"\nCONFIG_{option}=y\n" not in config]:
            raise RecipeError(f"the kernel's configuration dropped {' '.join(dropped)}")
        call(*make, image, *(["modules"] if "MODULES" in wanted else []))
        shutil.copyfile(folder / f"arch/{arch}/boot/{image}", folder / "vmlinuz")
        release = (folder / "include/config/kernel.release").read_text().strip()
        (folder / "release").write_text(release)

    def folder(self) -> Path:
        return once(f"kernels/{self.name}", self._build)

    def vmlinux(self) -> Path:
        return self.folder() / "vmlinux"

    def make(self) -> list[str | Path]:
        return ["make", "-C", self.folder(), *self._target()]
