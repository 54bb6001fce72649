"""A busy container host with no slab debugging: healthy, then with a faulty driver, then dead."""
import json
import os
import re
import select
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from .cache import RecipeError, call
from .images import Kernel
from .qemu import Guest
from .server_parts import disk_devices, driver, guest_files

CHURN_DUMPS = [f"server-churn-{number}" for number in range(4)]
REPORTS = {"meminfo": "/proc/meminfo", "slabinfo": "/proc/slabinfo", "uptime": "/proc/uptime",
           "dentry_state": "/proc/sys/fs/dentry-state", "modules": "/proc/modules",
           "cgroup_stat": "/sys/fs/cgroup/cgroup.stat", "pear": "/sys/kernel/debug/pear",
           "conntrack": "/proc/sys/net/netfilter/nf_conntrack_count"}
# By the command of `services` that drives it: how often, and what the driver's source says of it.
BUGS: dict[str, tuple[int, dict[str, str]]] = {
    "requests": (100_000, {"type": "struct pear_req", "cache": "kmalloc-256", "module": "pear"}),
    "history": (150_000, {"type": "struct pear_event", "cache": "kmalloc-96", "module": "pear",
                          "holder": "pear_history"}),
    "packets": (20_000, {"type": "struct sk_buff", "device": "br0", "protocol": "UDP"}),
    "logging-jobs": (100, {"file_system": "xfs"}),
    "accounted-jobs": (50, {"module": "pear", "holder": "pear_account.css"}),
    "dentries": (1_000_000, {"type": "struct dentry", "file_system": "ext4"}),
}


class Server(Guest):
    """A guest that keeps the truth about itself, and can be dumped after a panic."""

    def __init__(self, kernel: Kernel, folder: Path, *, megabytes: int = 1024, cpus: int = 2,
                 **options: Any) -> None:
        super().__init__(kernel, megabytes=megabytes, cpus=cpus, **options)
        self.folder = folder
        self.truth: dict[str, Any] = {"release": kernel.release(), "cpus": self.cpus,
                                      "command_line": self.command_line, "bugs": {}}

    def service(self, command: str, number: int) -> Any:
        return json.loads(self.run(f"taskset 1 services {command} {number}"))

    def drive_bugs(self, divisor: int = 1) -> None:
        for command, (count, facts) in BUGS.items():
            self.truth["bugs"][command] = facts | self.service(command, count // divisor)

    def save(self, name: str, *, elf: bool = False, **truth: Any) -> None:
        stem = self.folder / name
        self.dump({"kdump-zlib": stem.with_suffix(".kdump")}
                  | ({"elf": stem.with_suffix(".elf")} if elf else {}))
        stem.with_suffix(".truth.json").write_text(json.dumps(self.truth | truth, indent=1) + "\n")
        for file in self.folder.glob(f"{name}.*"):
            file.chmod(0o644)
        if elf:
            call("fallocate", "--dig-holes", stem.with_suffix(".elf"))

    def save_at_rest(self, name: str) -> None:
        """Dumps with the kernel's own reports, once deferred frees have had their time."""
        self.run("sync; sleep 3; echo 1 >/proc/sys/vm/stat_refresh")
        reports = {key: self.run(f"cat {path}") for key, path in REPORTS.items()}
        self.save(name, elf=True, dmesg=self.run("dmesg -r"), **reports)

    def run_until_panic(self, line: str) -> str:
        """Gives what the console showed."""
        assert self._qemu.stdin and self._qemu.stdout
        self._qemu.stdin.write(line.encode() + b"\n")
        shown = b""
        while not re.search(rb"end Kernel panic.*\n", shown):
            ready, _, _ = select.select([self._qemu.stdout], [], [], 600)
            data = os.read(self._qemu.stdout.fileno(), 1 << 16) if ready else b""
            shown += data
            if not data or b"@@done" in shown:
                raise RecipeError(f"`{line}` ended in no panic:\n{shown[-4000:]!r}")
        return shown.decode(errors="replace").replace("\r", "")


@contextmanager
def serving(kernel: Kernel, folder: Path, *, append: str = "", files: int = 2000, pods: int = 12,
            more: dict[str, Path] | None = None) -> Iterator[Server]:
    """Boots the healthy host. `files` is the number on each disk; a pod has 25 processes."""
    shutil.copyfile(driver(kernel, "pear"), folder / "pear.ko")
    with tempfile.TemporaryDirectory(dir=folder) as disks:
        guest = Server(kernel, folder, append=f"panic=0 mitigations=off {append}",
                       files=guest_files(kernel) | (more or {}), devices=disk_devices(Path(disks)))
        with guest:
            guest.run("if [ -f /qemu_fw_cfg.ko ]; then insmod /qemu_fw_cfg.ko; fi")
            guest.run(f"setup {pods} && insmod /pear.ko && rm -r /modules /pear.ko")
            guest.run("[ -e /sys/kernel/btf/pear ]")
            guest.truth["healthy"] = guest.service("files", files) | json.loads(
                guest.run(f"services pods {pods}"))
            yield guest


def server(kernel: Kernel, folder: Path) -> None:
    with serving(kernel, folder) as guest:
        guest.save_at_rest("server")
        guest.run("for kind in 0 1 2; do services churn $kind & done; sleep 2")
        for name in CHURN_DUMPS:
            guest.run("sleep 0.5")
            guest.save(name)
        guest.run("(cd /sys/fs/cgroup/system/churn && echo 1 >cgroup.kill && "
                  "until grep -q 'populated 0' cgroup.events; do sleep 0.2; done)")
        guest.drive_bugs()
        guest.save_at_rest("server-leaks")
        guest.run("seq 500 | sed 's/.*/link add dummy& up type dummy/' >/links")
        guest.truth["bugs"]["write-after-free"] = guest.service("write-after-free", 96) | {
            "type": "struct pear_conn", "cache": "kmalloc-512", "member": "last_seen",
            "module": "pear", "holder": "pear_dev.last_conn"}
        guest.save("server-damaged")
        console = guest.run_until_panic("taskset 1 /sbin/ip -batch /links")
        guest.save("server-oops", elf=True, console=console)


def server_tracked(kernel: Kernel, folder: Path) -> None:
    """The same host, smaller, with the stack of every allocation: the truth about types."""
    with serving(kernel, folder, append="slub_debug=U", files=400, pods=5) as guest:
        guest.save_at_rest("server-tracked")
        guest.drive_bugs(divisor=50)
        guest.save_at_rest("server-tracked-leaks")
