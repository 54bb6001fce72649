"""The product built for other hosts: in other releases of Debian, and for other machines."""
import os
import re
import shlex
import shutil
import tempfile
from dataclasses import dataclass, replace

from kernel import cache
from kernel.cache import digest, once
from kernel.debian import BOOKWORM, Archive

from support import BUILD, SOURCE, need, run

BUILD_PACKAGES = (SOURCE / "scripts/packages/build.txt").read_text().split()
LIBRARIES = [name for name in BUILD_PACKAGES if name.endswith("-dev")]
TOOLS = ["gcc", "make", "pkg-config", "python3-pytest", "python3-pytest-timeout"]
MAKE = {"MAKEFLAGS": f"-j{os.cpu_count()}", "MAKELEVEL": ""}
LONG = 3000


def build_in(name, prefix, *options):
    """Configures and builds in a folder that is kept, so a second run compiles only what changed.

    Gives the folder, and what configure said of each optional part.
    """
    folder = BUILD / "hosts" / name
    folder.mkdir(parents=True, exist_ok=True)
    configure = shlex.join(map(str, [SOURCE / "configure", "--enable-werror", *options]))
    said = run(*prefix, "sh", "-c", f"{configure} && make -k -s stage.stamp", cwd=folder, env=MAKE,
               timeout=LONG).stdout
    return folder, dict(re.findall(r"^  (\S.*?)  +(yes|no \(.*\))$", said, re.M))


def inside(root, *folders):
    """Words that run a command in another root file system, which sees these folders too."""
    script = ('while [ "$1" != -- ]; do mkdir -p "$0$1" && mount --rbind "$1" "$0$1" || exit; '
              'shift; done; shift; exec /usr/sbin/chroot "$0" /usr/bin/env -C "$PWD" "$@"')
    return [need("unshare"), "--mount", *["--map-root-user"] * bool(os.geteuid()), "/bin/sh", "-c",
            script, root, "/dev", "/proc", *folders, "--"]


def seen_from_here(folder, prefix):
    """A build folder for this machine's pytest, whose programs start those of `folder`."""
    front = folder / "from-here"
    (front / "stage/bin").mkdir(parents=True, exist_ok=True)
    shutil.copy(folder / "config.h", front)
    for program in (folder / "stage/bin").iterdir():
        words = shlex.join(map(str, [*prefix, program]))
        (front / "stage/bin" / program.name).write_text(f'#!/bin/sh\nexec {words} "$@"\n')
        (front / "stage/bin" / program.name).chmod(0o755)
    return front


@dataclass(frozen=True)
class Release:
    """A root file system of one of Debian's suites."""

    suite: str
    packages: tuple[str, ...] = ()

    def prefix(self):
        packages = sorted({*LIBRARIES, *TOOLS, *self.packages})
        system = Archive((self.suite,)).system(f"{self.suite}-{digest(packages)}", *packages)
        # No package's scripts have run, and one of them would have done this.
        shutil.copy(system.folder / "usr/share/base-passwd/passwd.master",
                    system.folder / "etc/passwd")
        return [*inside(system.folder, tempfile.gettempdir(), SOURCE, BUILD, cache.root()),
                "PATH=/usr/bin:/usr/sbin"]

    def build(self):
        return build_in(self.suite, self.prefix(), "CC=gcc", "CFLAGS=-O2")


@dataclass(frozen=True)
class Cross:
    """Another machine, with this release's cross compiler and libraries."""

    arch: str
    triple: str

    def _fetch(self, sysroot):
        archive = replace(BOOKWORM, arch=self.arch)
        archive.extract(sysroot, *archive.closure(*LIBRARIES))
        for link in [*sysroot.glob(f"usr/lib/{self.triple}/*.so"), *sysroot.glob("lib/ld-*")]:
            if link.is_symlink() and (target := os.readlink(link)).startswith("/"):
                link.unlink()
                link.symlink_to(f"{sysroot}{target}")

    def sysroot(self):
        return once(f"sysroots/{self.arch}-{digest(LIBRARIES)}", self._fetch)

    def prefix(self):
        return [need(f"qemu-{self.triple.split('-')[0]}"), "-L", self.sysroot()]

    def build(self):
        sysroot = self.sysroot()
        return build_in(self.arch, [], f"--host={self.triple}", "CFLAGS=-O2",
                        f"CC={need(f'{self.triple}-gcc-12')} --sysroot={sysroot}",
                        f"PKG_CONFIG_LIBDIR={sysroot}/usr/lib/{self.triple}/pkgconfig",
                        f"PKG_CONFIG=env PKG_CONFIG_SYSROOT_DIR={sysroot} pkg-config")


DEBIAN_11 = Release("bullseye")
UNSTABLE = Release("sid", ("clang", "g++", "gdb"))
ARM64 = Cross("arm64", "aarch64-linux-gnu")
ARMHF = Cross("armhf", "arm-linux-gnueabihf")
