"""Packs the files that a guest starts with."""
import re
import stat
import subprocess
from collections.abc import Iterable, Mapping
from pathlib import Path, PurePosixPath

from .cache import HERE, call, digest, once, sources
from .images import Kernel, busybox
from .machines import MACHINES


def workload(arch: str) -> Path:
    return once(f"workload/{arch}-{digest(sources('guest'))}", lambda folder: call(
        f"{MACHINES[arch].triple}-gcc-12", "-D_GNU_SOURCE", "-O2", "-Wall", "-Wextra", "-static",
        "-s", "-o", folder / "workload", HERE / "guest/workload.c")) / "workload"


def with_libraries(programs: Iterable[Path]) -> dict[str, Path]:
    """This machine's programs and their shared libraries, each under the path that it has here."""
    files = {}
    for program in programs:
        listing = subprocess.run(["ldd", program], capture_output=True, text=True).stdout
        for path in (str(program), *re.findall(r"(/\S+) \(0x", listing)):
            files[path] = Path(path)
    return files


def _entry(name: str, mode: int, data: bytes = b"") -> bytes:
    fields = (0, mode, 0, 0, 1, 0, len(data), 0, 0, 0, 0, len(name.encode()) + 1, 0)
    head = ("070701" + "".join(f"{field:08x}" for field in fields) + name + "\0").encode()
    return head + bytes(-len(head) % 4) + data + bytes(-len(data) % 4)


def pack(kernel: Kernel, files: Mapping[str, Path], target: Path) -> Path:
    """Writes a cpio archive of the init, its tools, and `files` by their paths in the guest."""
    contents = {"/init": HERE / "guest/init", "/bin/busybox": busybox(kernel.arch),
                "/bin/workload": workload(kernel.arch), **files}
    for driver in kernel.folder().glob("qemu_fw_cfg.ko"):
        contents[f"/{driver.name}"] = driver
    folders = {folder for name in contents for folder in PurePosixPath(name).parents}
    with target.open("wb") as archive:
        for folder in sorted(folders):
            archive.write(_entry(f".{folder}", stat.S_IFDIR | 0o755))
        for name, source in contents.items():
            archive.write(_entry(f".{name}", stat.S_IFREG | 0o755, source.read_bytes()))
        archive.write(_entry("TRAILER!!!", 0))
    return target
