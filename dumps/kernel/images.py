"""The kernels that can be booted, and how each is fetched."""
import lzma
import re
import shutil
import tempfile
from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from pathlib import Path

from .cache import HERE, RecipeError, call, digest, once, sources
from .debian import BOOKWORM, Archive, unpack
from .machines import MACHINES


@dataclass(frozen=True)
class Kernel(ABC):
    name: str

    @property
    def arch(self) -> str:
        return "amd64"

    @property
    def has_debug_info(self) -> bool:
        """Debian keeps headers just as long as the debug package: without one, no test module."""
        return True

    @property
    def has_btf(self) -> bool:
        return False

    @abstractmethod
    def folder(self) -> Path:
        """Holds `vmlinuz` and `release`, and where they exist `config` and `qemu_fw_cfg.ko`."""

    @abstractmethod
    def vmlinux(self) -> Path:
        """The kernel with its DWARF."""

    @abstractmethod
    def make(self) -> list[str | Path]:
        """The command that builds external modules."""

    def release(self) -> str:
        return (self.folder() / "release").read_text()

    def has_option(self, option: str) -> bool:
        """Known only for a kernel with debug info: Debian may have dropped the others' config."""
        return f"\nCONFIG_{option}=y\n" in (self.folder() / "config").read_text()

    def module(self) -> Path:
        def fill(folder: Path) -> None:
            shutil.copytree(HERE / "module", folder, dirs_exist_ok=True,
                            copy_function=shutil.copyfile)
            folder.chmod(0o755)
            call(*self.make(), "-j2", f"M={folder}", "modules")
        return once(f"modules/{self.release()}-{digest(sources('module'))}",
                    fill) / "plant.ko"


@dataclass(frozen=True)
class Packaged(Kernel):
    """The newest release of a series that Debian offers."""

    series: str
    archive: Archive
    flavour: str = "cloud-amd64"
    debug_package: bool = True
    btf: bool = True

    @property
    def arch(self) -> str:
        return self.archive.arch

    @property
    def has_debug_info(self) -> bool:
        return self.debug_package

    @property
    def has_btf(self) -> bool:
        return self.btf

    def _releases(self) -> list[str]:
        stem = rf"{re.escape(self.series)}\.\d+(-\d+|\+deb[\d.]+)-{self.flavour}"
        # A new release replaces the last debug package days before its image is signed.
        usable = [re.sub("linux-(image|binary)-|unsigned-|-unsigned", "", name) for name in
                  self.archive.names(rf"linux-(image|binary-unsigned)-{stem}(-unsigned)?")]
        if self.debug_package:
            debuggable = self.archive.names(rf"linux-image-{stem}-dbg")
            usable = [release for release in usable if f"linux-image-{release}-dbg" in debuggable]
        if not usable:
            raise RecipeError(f"{self.archive.suites[-1]} no longer has Linux {self.series}; "
                              "update the table in dumps/kernel/table.py")
        return usable

    def _fetch(self, folder: Path) -> None:
        """An index can name a release before the mirror has its files."""
        *older, newest = self._releases()
        try:
            self._fetch_release(folder, newest)
        except RecipeError:
            if not (older := [release for release in older if release != newest]):
                raise
            self._fetch_release(folder, older[-1])

    def _fetch_release(self, folder: Path, release: str) -> None:
        stem = re.escape(release)
        packages = self.archive.names(rf"linux-(image|binary|modules|base)-{stem}")
        if f"linux-image-{release}" not in packages:
            packages += self.archive.names(rf"linux-(image-{stem}-unsigned|binary-unsigned-{stem})")
        with tempfile.TemporaryDirectory(dir=folder) as scratch:
            tree = Path(scratch)
            self.archive.extract(tree, *packages)
            for name in ("vmlinuz", "config") if self.debug_package else ("vmlinuz",):
                found = [*tree.glob(f"boot/{name}-*"), *tree.glob(f"usr/lib/modules/*/{name}"),
                         *tree.glob(f"usr/lib/modules/*/{name}.unsigned"),
                         *tree.glob(f"boot/{name.replace('linuz', 'linux')}-*")]
                shutil.copyfile(next(f for f in found if not f.is_symlink()), folder / name)
            for driver in tree.rglob("qemu_fw_cfg.ko*"):
                data = driver.read_bytes()
                (folder / "qemu_fw_cfg.ko").write_bytes(
                    lzma.decompress(data) if driver.suffix == ".xz" else data)
        (folder / "release").write_text(release)

    def folder(self) -> Path:
        return once(f"kernels/{self.name}", self._fetch)

    def vmlinux(self) -> Path:
        def fill(folder: Path) -> None:
            (package,) = self.archive.download(f"linux-image-{self.release()}-dbg")
            member = f"./usr/lib/debug/boot/vmlinux-{self.release()}"
            unpack(package, folder, member)
            if (folder / member).is_symlink():
                member = f"./{(folder / member).resolve().relative_to(folder)}"
                unpack(package, folder, member)
            (folder / member).rename(folder / "vmlinux")
            shutil.rmtree(folder / "usr")
        return once(f"vmlinux/{self.release()}", fill) / "vmlinux"

    def _fetch_headers(self, folder: Path) -> None:
        headers = f"linux-headers-{self.release()}"
        needs = self.archive.depends(headers)
        self.archive.extract(folder, headers, *(n for n in needs if n.endswith("-common")))
        replace(self.archive, arch="amd64").extract(
            folder, *(n for n in needs if n.startswith("linux-kbuild")))
        makefile = folder / "usr/src" / headers / "Makefile"
        makefile.write_text(makefile.read_text().replace("/usr/src/", f"{folder}/usr/src/"))

    def make(self) -> list[str | Path]:
        tree = once(f"headers/{self.release()}", self._fetch_headers)
        triple = MACHINES[self.arch].triple
        prefix: list[str] = []
        compiler = f"{triple}-gcc-12"
        if "trixie" in self.archive.suites:
            # Its build tools need a newer C library, and its options a newer compiler.
            compiler = f"{triple}-gcc-14"
            prefix = Archive(("trixie",)).system(
                f"trixie-{triple}", "make", "binutils", "libelf1t64", "libdw1t64",
                f"gcc-14-{triple.replace('_', '-')}").prefix()
        return [*prefix, "make", "-C", tree / f"usr/src/linux-headers-{self.release()}",
                f"CC={compiler}", f"CROSS_COMPILE={triple}-", "CONFIG_DEBUG_INFO_BTF_MODULES="]


def busybox(arch: str) -> Path:
    # Debian 13 is the first release for RISC-V.
    archive = replace(Archive(("trixie",)) if arch == "riscv64" else BOOKWORM, arch=arch)
    tree = once(f"busybox/{arch}", lambda folder: archive.extract(folder, "busybox-static"))
    return next(tree.rglob("bin/busybox"))
