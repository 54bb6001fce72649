"""Builds what the server guest needs: Debian's modules, a driver with BTF, programs and disks."""
import lzma
import re
import shutil
import tempfile
from pathlib import Path

from .cache import HERE, RecipeError, call, digest, once, sources
from .images import Kernel, Packaged
from .initramfs import with_libraries

# In the order of loading. One that a kernel has built in, or lacks, is left out.
MODULES = ("crc32c_generic", "xfs", "btrfs", "overlay", "veth", "bridge", "dummy", "nf_conntrack",
           "nf_tables", "nft_ct", "nft_chain_nat", "nft_masq")
DISKS = {"ext4": ("-q", "-E", "lazy_itable_init=0"), "xfs": ("-q",), "btrfs": ("-q",)}


def _tool(name: str) -> Path:
    found = shutil.which(name, path="/usr/sbin:/usr/bin:/sbin:/bin")
    if not found:
        raise RecipeError(f"{name} is not installed; see scripts/packages")
    return Path(found)


def _copy_module(name: str, packed: dict[str, Path], folder: Path) -> None:
    """Copies a module after those that it depends on, and adds it to the file `order`."""
    if name not in packed or (folder / f"{name}.ko").exists():
        return
    data = packed[name].read_bytes()
    data = lzma.decompress(data) if packed[name].suffix == ".xz" else data
    (folder / f"{name}.ko").write_bytes(data)
    for needed in re.findall(rb"\0depends=([^\0]*)", data)[0].decode().split(","):
        _copy_module(needed.replace("-", "_"), packed, folder)
    with (folder / "order").open("a") as order:
        print(name, file=order)


def stock_modules(kernel: Kernel) -> Path:
    def fill(folder: Path) -> None:
        if not isinstance(kernel, Packaged):
            raise RecipeError(f"the server needs Debian's modules, which {kernel.name} lacks")
        stem = re.escape(kernel.release())
        packages = (kernel.archive.names(f"linux-modules-{stem}")
                    or kernel.archive.names(f"linux-image-{stem}")
                    or kernel.archive.names(f"linux-image-{stem}-unsigned"))
        with tempfile.TemporaryDirectory(dir=folder) as scratch:
            kernel.archive.extract(Path(scratch), *packages)
            packed = {file.name.split(".")[0].replace("-", "_"): file
                      for file in Path(scratch).rglob("*.ko*")}
            for name in MODULES:
                _copy_module(name, packed, folder)
    return once(f"modules/{kernel.release()}-stock-{digest(MODULES)}", fill)


def driver(kernel: Kernel, name: str) -> Path:
    """A module of this folder, with DWARF and, as a distribution's modules have, BTF."""
    def fill(folder: Path) -> None:
        shutil.copytree(HERE / name, folder, dirs_exist_ok=True, copy_function=shutil.copyfile)
        folder.chmod(0o755)
        call(*kernel.make(), "-j2", f"M={folder}", "modules")
        call("env", "LLVM_OBJCOPY=objcopy", _tool("pahole"), "-J", "--btf_gen_floats",
             "--btf_base", kernel.vmlinux(), folder / f"{name}.ko")
    return once(f"modules/{kernel.release()}-{name}-{digest(sources(name))}", fill) / f"{name}.ko"


def program(name: str, *headers: str) -> Path:
    """The C files of a folder as one static program. `headers` are folders that it includes."""
    key = digest(text for folder in (name, *headers) for text in sources(folder))
    return once(f"workload/{name}-{key}", lambda folder: call(
        "x86_64-linux-gnu-gcc-12", "-D_GNU_SOURCE", "-O2", "-Wall", "-Wextra", "-static", "-s",
        "-pthread", "-o", folder / name, *sorted((HERE / name).glob("*.c")))) / name


def guest_files(kernel: Kernel) -> dict[str, Path]:
    tools = {f"/sbin/{name}": _tool(name) for name in ("ip", "nft")}
    libraries = {name: path for name, path in with_libraries(tools.values()).items()
                 if path not in tools.values()}
    return {**tools, **libraries, "/bin/services": program("services", "pear"),
            "/bin/setup": HERE / "services/setup.sh", "/pear.ko": driver(kernel, "pear"),
            **{f"/modules/{file.name}": file for file in stock_modules(kernel).glob("[!.]*")}}


def disk_devices(folder: Path) -> list[str]:
    """Makes an empty disk of each file system, and gives QEMU's words for them."""
    words = []
    for kind, options in DISKS.items():
        with (folder / kind).open("wb") as disk:
            disk.truncate(512 << 20)
        call(_tool(f"mkfs.{kind}"), *options, folder / kind)
        words += ["-drive", f"file={folder / kind},format=raw,if=none,cache=unsafe,id={kind}",
                  "-device", f"nvme,drive={kind},serial={kind}"]
    return words
