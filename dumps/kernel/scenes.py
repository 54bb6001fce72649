"""Plants states in a running guest, and keeps the truth about them."""
import json
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from .cache import call
from .images import Kernel
from .qemu import Guest

CGROUPS = 20
TRACED = ("plant_debug", "plant_medium", "plant_leaked", "eventpoll_pwq")


class Stage:
    """A guest, what has been planted in it so far, and the folder that gets its dumps."""

    def __init__(self, guest: Guest, folder: Path) -> None:
        self.guest = guest
        self.folder = folder
        self.truth: dict[str, Any] = {"release": guest.kernel.release(), "cpus": guest.cpus,
                                      "command_line": guest.command_line, "caches": []}

    def announce(self) -> None:
        """Hands VMCOREINFO to QEMU; earlier dumps have no such note."""
        self.guest.run("if [ -f /qemu_fw_cfg.ko ]; then insmod /qemu_fw_cfg.ko; fi")

    def plant(self, *scenes: str) -> None:
        """Runs scenes of the test module."""
        self.guest.run("[ -e /proc/plant ] || insmod /plant.ko")
        for scene in scenes:
            report = self.guest.run(f"echo {scene} >/proc/plant && cat /proc/plant")
            for line in report.splitlines():
                section, entry = json.loads(line)
                self.truth.setdefault(section, []).append(entry)

    def plant_counts(self) -> None:
        """Known live counts: by the module, or by system calls where there is none."""
        if self.guest.kernel.has_debug_info:
            self.plant("counts")
            return
        registrations = int(self.guest.run("echo $(workload pin 2>/dev/null &)"))
        mappings = int(self.guest.run(
            "cat /proc/1/maps /proc/$(pidof workload)/maps | grep -vc vsyscall"))
        aliases = self._aliases()
        self.truth["caches"] += [
            {"name": name, "live": live} for name, live
            in (("eventpoll_pwq", registrations), ("vm_area_struct", mappings))
            if name not in aliases]

    def make_files(self, count: int, remove_step: int) -> None:
        self.guest.run("mkdir /files && mount -t tmpfs -o nr_inodes=0 files /files && "
                       f"workload files /files {count} {remove_step}")
        self.truth["files"] = count - len(range(0, count, remove_step))

    def plant_cgroups(self) -> None:
        """Each cgroup makes its own number of files; every second one is then removed.

        One file of each holds a page, which pins the cgroup.
        """
        self.guest.run("mkdir /cg /owned && mount -t cgroup2 none /cg && "
                       "mount -t tmpfs owned /owned && echo +memory >/cg/cgroup.subtree_control")
        self.truth["cgroups"] = []
        for number in range(CGROUPS):
            name, files, removed = f"job{number:02}", 100 + 10 * number, number % 2 == 1
            self.guest.run(f"mkdir /cg/{name} /owned/{name} && (echo 0 >/cg/{name}/cgroup.procs && "
                           f"workload files /owned/{name} {files} 0 && echo >/owned/{name}/0)")
            self.truth["cgroups"].append({"path": f"/{name}", "files": files, "removed": removed})
        self.guest.run("rmdir " + " ".join(
            f"/cg{group['path']}" for group in self.truth["cgroups"] if group["removed"]))

    def _aliases(self) -> dict[str, str]:
        listing = self.guest.run("ls -l --color=never /sys/kernel/slab 2>/dev/null; true")
        links = (line.split()[-3:] for line in listing.splitlines() if " -> " in line)
        return {name: target for name, _, target in links}

    def _slabinfo(self) -> str:
        return self.guest.run("cat /proc/slabinfo 2>/dev/null; true")

    def ask_kernel(self) -> None:
        """Adds the kernel's own reports to the truth, once deferred frees have had their time."""
        traces = {name: self.guest.attempt(f"cat /sys/kernel/debug/slab/{name}/alloc_traces")
                  for name in TRACED}
        self.truth["alloc_traces"] = {name: text for name, (status, text) in traces.items()
                                      if status == 0 and "No data" not in text}
        self.truth["aliases"] = self._aliases()
        self.guest.run("sleep 1")
        self.truth["slabinfo"] = self._slabinfo()
        self.guest.run("sleep 1")

    def write_truth(self, name: str) -> None:
        (self.folder / f"{name}.truth.json").write_text(json.dumps(self.truth, indent=1) + "\n")

    def dump(self, name: str, *, kdump: bool = False, ask: bool = True) -> None:
        """Dumps the guest. Asking a damaged kernel would crash it, and a busy one has no answer."""
        elf = self.folder / f"{name}.elf"
        if ask:
            self.ask_kernel()
        self.guest.dump({"elf": elf} | ({"kdump-zlib": elf.with_suffix(".kdump")} if kdump else {}))
        if ask:
            self.truth["slabinfo_after"] = self._slabinfo()
        self.write_truth(name)
        for key in ("alloc_traces", "aliases", "slabinfo", "slabinfo_after"):
            self.truth.pop(key, None)
        for file in self.folder.glob(f"{name}.*"):
            file.chmod(0o644)
        call("fallocate", "--dig-holes", elf)


@contextmanager
def staged(kernel: Kernel, folder: Path, **options: Any) -> Iterator[Stage]:
    """Boots a guest that has the test module at hand, with the options of `Guest`."""
    files = options.pop("files", {})
    if kernel.has_debug_info and kernel.has_option("MODULES"):
        files = {"/plant.ko": kernel.module(), **files}
    with Guest(kernel, files=files, **options) as guest:
        yield Stage(guest, folder)
