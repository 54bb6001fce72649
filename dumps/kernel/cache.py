"""The folder that keeps downloads, kernels and dumps, and is shared by parallel processes."""
import fcntl
import hashlib
import os
import shlex
import shutil
import subprocess
import sys
from collections.abc import Callable, Iterable
from pathlib import Path

HERE = Path(__file__).resolve().parent


class RecipeError(Exception):
    """A download, a build or a guest failed."""


def root() -> Path:
    return Path(os.environ.get("SLABSCOPE_CACHE") or Path.home() / ".cache/slabscope").resolve()


def once(name: str, fill: Callable[[Path], object]) -> Path:
    """The cache's folder `name`, which `fill` writes the first time that anyone asks.

    It is filled in place, because builds remember their paths, and counts only once it is marked.
    """
    folder = root() / name
    mark = folder / ".complete"
    if mark.exists():
        return folder
    folder.parent.mkdir(parents=True, exist_ok=True)
    with open(f"{folder}.lock", "w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        if not mark.exists():
            print(f"making {folder}", file=sys.stderr, flush=True)
            shutil.rmtree(folder, ignore_errors=True)
            folder.mkdir()
            fill(folder)
            mark.touch()
    return folder


def digest(texts: Iterable[str]) -> str:
    """A short key for source texts, which a mere change of spacing leaves alone."""
    return hashlib.sha256("".join("".join(texts).split()).encode()).hexdigest()[:10]


def sources(folder: str) -> list[str]:
    return [path.read_text() for path in sorted((HERE / folder).iterdir())]


def call(*command: str | Path, cwd: Path | None = None) -> str:
    words = [str(word) for word in command]
    # An outer make must not steer the kernel's makefiles.
    env = {name: value for name, value in os.environ.items()
           if not name.startswith(("MAKE", "MFLAGS"))} | {"LC_ALL": "C"}
    try:
        done = subprocess.run(words, cwd=cwd, env=env, stdin=subprocess.DEVNULL,
                              capture_output=True, text=True, errors="replace")
    except FileNotFoundError:
        raise RecipeError(f"{words[0]} is not installed; see scripts/packages") from None
    if done.returncode:
        raise RecipeError(f"{shlex.join(words)} failed:\n{done.stdout[-3000:]}"
                          f"{done.stderr[-3000:]}")
    return done.stdout
