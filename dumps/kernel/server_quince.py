"""The server with a second driver, whose bugs are of other kinds than those of the first."""
import shutil
from pathlib import Path

from .images import Kernel
from .server import Server, serving
from .server_parts import driver

# By the driver's name for the path: how often it is taken, and what the source says of it.
BUGS: dict[str, tuple[int, dict[str, str]]] = {
    "flows": (150_000, {"type": "struct quince_flow", "cache": "kmalloc-128",
                        "holder": "quince_dev.flows"}),
    "sessions": (40_000, {"type": "struct quince_session", "cache": "kmalloc-512",
                          "holder": "quince_sessions"}),
    "firmware": (500, {"cache": "kmalloc-large", "text": "QFW1 build 4711"}),
    "files": (60_000, {"type": "struct file", "cache": "filp", "path": "/srv/ext4/data/0/file-1"}),
    "messages": (300_000, {"cache": "kmalloc-64", "text": "is over its limit"}),
}
BURST = 400_000


def _take(guest: Server, path: str, count: int) -> str:
    return guest.run(f"echo {path} {count} >/proc/quince && cat /proc/quince")


def server_quince(kernel: Kernel, folder: Path) -> None:
    module = Path(shutil.copyfile(driver(kernel, "quince"), folder / "quince.ko"))
    with serving(kernel, folder, files=800, pods=6, more={"/quince.ko": module}) as guest:
        bugs = guest.truth["bugs"]
        guest.run("insmod /quince.ko && rm /quince.ko")
        for path, (count, facts) in BUGS.items():
            bugs[path] = facts | {"objects": count, "example": _take(guest, path, count)}
        _take(guest, "burst", BURST)
        bugs["fragmentation"] = {"type": "struct quince_sample", "cache": "kmalloc-192",
                                 "holder": "quince_dev.samples", "objects": BURST // 20,
                                 "example": _take(guest, "thin", BURST)}
        _take(guest, "ports", 64)
        guest.save_at_rest("server-quince")
        bugs["overflow"] = {"type": "struct quince_port", "cache": "kmalloc-1k", "member": "label",
                            "culprit": _take(guest, "rename", 1)}
        console = guest.run_until_panic("(echo find 1 >/proc/quince)")
        guest.save("server-quince-oops", console=console)
