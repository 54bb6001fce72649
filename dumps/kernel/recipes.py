"""Each recipe boots a guest once, and leaves one or more dumps with their truth in a folder."""
import shutil
from collections.abc import Callable
from pathlib import Path

from .cache import RecipeError
from .images import Kernel
from .initramfs import pack, with_libraries
from .oops import oops
from .paging import hashed, sv39, sv48
from .reports import reports
from .scenes import staged
from .server import CHURN_DUMPS, server, server_tracked
from .server_quince import server_quince

Recipe = Callable[[Kernel, Path], None]
BUSY_DUMPS = [f"busy-{number:02}" for number in range(20)]


def plain(kernel: Kernel, folder: Path) -> None:
    with staged(kernel, folder, append="" if kernel.has_debug_info else "slab_nomerge") as stage:
        stage.plant_counts()
        stage.dump("nonote")
        stage.announce()
        stage.dump("clean", kdump=True)
        if kernel.has_debug_info and kernel.has_option("MEMCG"):
            stage.plant_cgroups()
            stage.plant("owners")
            stage.dump("owners")
            stage.plant("byte-faults", "structure-faults")
            stage.dump("faults", ask=False)


def debug(kernel: Kernel, folder: Path) -> None:
    # In Linux 6.1 the flag that keeps a cache unmerged also drops U, unless the cache is named.
    checks = "slub_debug=FZPU;FZPU,plant_leaked"
    with staged(kernel, folder, append=checks, megabytes=384) as stage:
        stage.announce()
        stage.plant_counts()
        stage.dump("debug")
        if kernel.has_debug_info:
            stage.plant("owners")
            stage.dump("debug-owners")
            stage.plant("byte-faults")
            if stage.guest.attempt("grep -q skip_orig_size_check /proc/kallsyms")[0] == 0:
                stage.plant("kmalloc-fault")
            stage.dump("debug-faults", ask=False)


def busy(kernel: Kernel, folder: Path) -> None:
    with staged(kernel, folder, append="slub_debug=FZPU,dentry,kmalloc-*", megabytes=256) as stage:
        stage.announce()
        if kernel.has_debug_info:
            stage.plant("churn")
        stage.guest.run("mkdir /busy && mount -t tmpfs busy /busy && for n in 1 2 3; do "
                        "mkdir /busy/$n; workload churn /busy/$n & done; sleep 1")
        for name in BUSY_DUMPS:
            stage.guest.run("sleep 0.1")
            stage.dump(name, ask=False)


def five_levels(kernel: Kernel, folder: Path) -> None:
    with staged(kernel, folder, cpu_features=",+la57", megabytes=256) as stage:
        stage.guest.run("grep -qw la57 /proc/cpuinfo")
        stage.plant_counts()
        stage.dump("five-levels-nonote")
        stage.announce()
        stage.dump("five-levels", kdump=True)


def kfence(kernel: Kernel, folder: Path) -> None:
    with staged(kernel, folder, append="kfence.sample_interval=20", megabytes=256) as stage:
        stage.announce()
        stage.plant_counts()
        stage.dump("kfence")


def tags(kernel: Kernel, folder: Path) -> None:
    with staged(kernel, folder, megabytes=256) as stage:
        stage.announce()
        stage.plant_counts()
        stage.plant("owners")
        stage.truth["allocinfo"] = stage.guest.run("cat /proc/allocinfo")
        stage.dump("tags")


def sweep(kernel: Kernel, folder: Path) -> None:
    with staged(kernel, folder, megabytes=256) as stage:
        stage.announce()
        stage.plant("sweep")
        stage.dump("sweep")


def bare(kernel: Kernel, folder: Path) -> None:
    with staged(kernel, folder, megabytes=256) as stage:
        stage.announce()
        stage.dump("bare")


def _files(kernel: Kernel, folder: Path, name: str, count: int, megabytes: int) -> None:
    with staged(kernel, folder, megabytes=megabytes) as stage:
        stage.announce()
        stage.plant_counts()
        stage.plant("owners")
        stage.make_files(count, remove_step=5)
        stage.guest.run("sleep 5")
        stage.dump(name)


def big(kernel: Kernel, folder: Path) -> None:
    _files(kernel, folder, "big", 1_500_000, 3072)


def tenth(kernel: Kernel, folder: Path) -> None:
    _files(kernel, folder, "tenth", 150_000, 384)


def production(kernel: Kernel, folder: Path) -> None:
    """A real panic, after which a second kernel saves /proc/vmcore, as kdump does."""
    tool = shutil.which("makedumpfile", path="/usr/bin:/usr/sbin")
    if not tool:
        raise RecipeError("makedumpfile is not installed")
    initrd = pack(kernel, with_libraries([Path(tool)]), folder / "initrd")
    disk = folder / "disk"
    with disk.open("wb") as empty:
        empty.truncate(1 << 30)
    saving = {"production.elf": "ln -s /proc/vmcore /out",
              "production.kdump": f"{tool} -F -c -d 31 /proc/vmcore >/out",
              "filtered.elf": f"{tool} -E -d 31 /proc/vmcore /out",
              "filtered.kdump": f"{tool} -l -d 31 /proc/vmcore /out"}
    with staged(kernel, folder, append="crashkernel=320M", megabytes=768,
                files={"/vmlinuz": kernel.folder() / "vmlinuz", "/initrd": initrd},
                devices=["-drive", f"file={disk},format=raw,if=none,id=disk",
                         "-device", "nvme,drive=disk,serial=dump"]) as stage:
        guest = stage.guest
        second = guest.command_line.replace("crashkernel=320M", "nr_cpus=1 reset_devices irqpoll")
        guest.run(f"workload kexec /vmlinuz /initrd '{second}'")
        stage.plant_counts()
        stage.ask_kernel()
        guest.run("echo c >/proc/sysrq-trigger")
        guest.run("mount -o remount,size=100% / && until [ -b /dev/nvme0n1 ]; do sleep 1; done")
        for name, command in saving.items():
            guest.run(f"{command} && dd if=/out of=/dev/nvme0n1 bs=1M oflag=direct conv=sync")
            size = int(guest.run("stat -L -c %s /out && rm /out"))
            with disk.open("rb") as written:
                (folder / name).write_bytes(written.read(size))
            stage.write_truth(Path(name).stem)
    disk.unlink()
    initrd.unlink()


DUMPS: dict[str, Recipe] = {
    **dict.fromkeys(["nonote", "clean", "owners", "faults"], plain),
    **dict.fromkeys(["debug", "debug-owners", "debug-faults"], debug),
    **dict.fromkeys(BUSY_DUMPS, busy),
    **dict.fromkeys(["five-levels", "five-levels-nonote"], five_levels),
    **dict.fromkeys(["production", "filtered"], production),
    **dict.fromkeys(["server", *CHURN_DUMPS, "server-leaks", "server-damaged", "server-oops"],
                    server),
    **dict.fromkeys(["server-tracked", "server-tracked-leaks"], server_tracked),
    **dict.fromkeys(["server-quince", "server-quince-oops"], server_quince),
    **{recipe.__name__: recipe for recipe in (kfence, tags, sweep, bare, big, tenth, oops)},
    **{recipe.__name__: recipe for recipe in (reports, hashed, sv39, sv48)},
}

# What a recipe's dumps are made from, where that is not the test module and its scenes.
SERVER = ("server.py", "server_parts.py", "pear", "services")
INPUTS: dict[Recipe, tuple[str, ...]] = {
    server_quince: (*SERVER, "server_quince.py", "quince"),
    server: SERVER, server_tracked: SERVER, oops: ("oops.py", "stale")}
