"""Fetches Debian packages of any suite and architecture, without installing them."""
import os
import platform
import re
import subprocess
import time
from dataclasses import dataclass
from pathlib import Path

from .cache import RecipeError, call, once, root

KEYRING = "/usr/share/keyrings/debian-archive-keyring.gpg"


def mirror(security: bool) -> str:
    """The mirror that this machine's apt uses for its own release."""
    release = platform.freedesktop_os_release().get("VERSION_CODENAME", "")
    release += "-security" if security else ""
    found = call("apt-get", "indextargets", "--no-release-info", "--format", "$(REPO_URI)",
                 f"Release: {release}", "Component: main").split()
    if not found:
        raise RecipeError(f"apt has no source for {release}; the recipes need a Debian machine")
    return found[0]


def unpack(package: Path, folder: Path, *members: str) -> None:
    """Unpacks a package, or reads only as far as the given members."""
    only = ["--occurrence", *members] if members else []
    with subprocess.Popen(["dpkg-deb", "--fsys-tarfile", package], stdout=subprocess.PIPE,
                          stderr=subprocess.DEVNULL) as archive:
        status = subprocess.call(["tar", "-x", "--no-same-owner", "--keep-directory-symlink",
                                  "-C", str(folder), *only], stdin=archive.stdout)
    if status:
        raise RecipeError(f"cannot unpack {package}; delete it and try again")


@dataclass(frozen=True)
class Archive:
    """Some suites of Debian, seen through an apt state of their own."""

    suites: tuple[str, ...]
    arch: str = "amd64"

    def _options(self, state: Path) -> list[str]:
        settings = {"Dir::Etc::SourceList": state / "sources.list",
                    "Dir::Etc::SourceParts": state / "empty",
                    "Dir::Etc::PreferencesParts": state / "empty",
                    "Dir::State::Lists": state / "lists", "Dir::State::status": state / "status",
                    "Dir::Cache": state, "Dir::Cache::pkgcache": "pkgcache.bin",
                    "APT::Architecture": self.arch, "APT::Architectures": self.arch,
                    "Acquire::Languages": "none", "Acquire::Retries": 3}
        return [f"-o{name}={value}" for name, value in settings.items()]

    def _update(self, state: Path) -> None:
        (state / "lists/partial").mkdir(parents=True)
        (state / "empty").mkdir()
        (state / "status").touch()
        (state / "sources.list").write_text("".join(
            f"deb [signed-by={KEYRING}] {mirror(suite.endswith('-security'))} {suite} main\n"
            for suite in self.suites))
        call("apt-get", *self._options(state), "update", "--error-on=any")

    def _apt(self, program: str, *arguments: str, cwd: Path | None = None) -> str:
        # Debian drops old releases, so an index is trusted for one day only.
        state = once(f"apt/{time.strftime('%F')}-{self.suites[-1]}-{self.arch}", self._update)
        return call(program, *self._options(state), *arguments, cwd=cwd)

    def names(self, pattern: str) -> list[str]:
        """The packages whose whole name matches, the highest numbers last."""
        names = self._apt("apt-cache", "pkgnames", "linux-").split()
        return sorted((name for name in names if re.fullmatch(pattern, name)),
                      key=lambda name: [int(number) for number in re.findall(r"\d+", name)])

    def depends(self, name: str) -> list[str]:
        return re.findall(r"Depends: (\S+)", self._apt("apt-cache", "depends", "-i", name))

    def closure(self, *names: str) -> list[str]:
        """The packages named, and all that they need on an empty system."""
        plan = self._apt("apt-get", "install", "-s", "--no-install-recommends", *names)
        return re.findall(r"^Inst (\S+)", plan, re.MULTILINE)

    def download(self, *names: str) -> list[Path]:
        store = root() / "debs"
        scratch = store / f"partial-{os.getpid()}-{time.monotonic_ns()}"
        scratch.mkdir(parents=True)
        listing = self._apt("apt-get", "download", "--print-uris", *names, cwd=scratch)
        files = [store / line.split()[1] for line in listing.splitlines()]
        wanted = [file.name.split("_")[0] for file in files if not file.exists()]
        if wanted:
            self._apt("apt-get", "download", *wanted, cwd=scratch)
        for file in scratch.iterdir():
            file.rename(store / file.name)
        scratch.rmdir()
        return files

    def extract(self, folder: Path, *names: str) -> None:
        for package in self.download(*names):
            unpack(package, folder)

    def system(self, name: str, *packages: str) -> "System":
        """A small system of this archive with the packages, for programs too new for the host."""
        def fill(folder: Path) -> None:
            for merged in ("bin", "sbin", "lib", "lib64"):
                (folder / "usr" / merged).mkdir(parents=True)
                (folder / merged).symlink_to(f"usr/{merged}")
            self.extract(folder, *self.closure("?essential", "mawk", *packages))
            (folder / "usr/bin/awk").symlink_to("mawk")
            (folder / root().relative_to("/")).mkdir(parents=True, exist_ok=True)
        return System(once(f"systems/{name}", fill))


@dataclass(frozen=True)
class System:
    folder: Path

    def prefix(self) -> list[str]:
        """Words that run a command inside, where the cache is seen under its usual path."""
        script = ('for d in /dev /proc "$1"; do mount --rbind "$d" "$0$d" || exit; done; '
                  'shift; exec /usr/sbin/chroot "$0" "$@"')
        return ["unshare", "--mount", *(["--map-root-user"] if os.geteuid() else []),
                "sh", "-c", script, str(self.folder), str(root())]


BOOKWORM = Archive(("bookworm", "bookworm-security"))
