"""What all tests share: where the product is, and how to build and run small programs."""
import fcntl
import functools
import hashlib
import json
import os
import re
import shutil
import subprocess
from pathlib import Path

import pytest

SOURCE = Path(__file__).resolve().parents[2]
BUILD = Path(os.environ.get("SLABSCOPE_BUILD", SOURCE / "build"))
STAGE = BUILD / "stage"
SLABINFO = STAGE / "bin/slabinfo"
SLABTOP = STAGE / "bin/slabtop"
SLABRUN = STAGE / "bin/slabrun"
GDB_SCRIPT = STAGE / "share/slabscope/slabscope-gdb.py"
PARTS = {"KMEM": r"-lkmem|/libkmem[-\w]*\.so|/slabrun\b", "LIBBPF": "libbpf", "LZO": "liblzo",
         "LIBDEFLATE": "libdeflate", "SNAPPY": "libsnappy", "ZSTD": "libzstd",
         "LIBARCHIVE": "libarchive", "DEMANGLE": "libiberty",
         "RECORDER": "(no|without the) recorder"}


def missing(what):
    """Skips for want of a package; CI installs every package, so there it fails."""
    if os.environ.get("CI"):
        pytest.fail(f"{what} is not installed")
    pytest.skip(f"{what} is not installed")


@functools.cache
def left_out():
    """The optional parts that configure turned off, as config.h names them."""
    return {part for part in PARTS
            if f"#define HAVE_{part} " not in (BUILD / "config.h").read_text()}


def need_parts_named_in(text):
    """Skips if the text of a command, or of a refusal, names a part that this build lacks."""
    for part in left_out():
        if re.search(PARTS[part], text):
            pytest.skip(f"this build has no {part.lower()}")


def need(program):
    """The path of a program, the system's own before a private one."""
    path = "/usr/bin:/bin:/usr/sbin:/sbin:" + os.environ["PATH"]
    return shutil.which(program, path=path) or missing(program)


def run(*command, env=None, status=0, timeout=300, **kwargs):
    """Runs a command with `env` added, and checks its exit status unless that is None."""
    need_parts_named_in(f"{command} {env}")
    if "input" not in kwargs:
        kwargs.setdefault("stdin", subprocess.DEVNULL)
    done = subprocess.run([str(word) for word in command], env={**os.environ, **(env or {})},
                          capture_output=True, timeout=timeout, encoding="utf-8",
                          errors="surrogateescape", **kwargs)
    need_parts_named_in(done.stderr)
    assert status is None or done.returncode == status, (
        f"{done.args} exited with {done.returncode}, not {status}\n"
        f"{done.stdout[-4000:]}\n{done.stderr[-4000:]}")
    return done


def slabinfo(*args, **kwargs):
    return run(SLABINFO, *args, **kwargs)


def slabinfo_json(*args, **kwargs):
    return json.loads(slabinfo("--json", *args, **kwargs).stdout)


def cache_named(document, name):
    (cache,) = [c for c in document["caches"] if name == c["name"] or name in c["aliases"]]
    return cache


def compile_program(*sources, flags=(), libs=("-lkmem",), compiler="gcc"):
    """Builds C or C++ files against the staged product, once for each content and flags."""
    command = [need(compiler), "-D_GNU_SOURCE", "-g", "-O1", "-Wall", "-Wextra", "-Werror",
               "-pthread", f"-I{STAGE}/include", f"-I{SOURCE}/tests", *flags, *map(str, sources),
               f"-L{STAGE}/lib", f"-Wl,-rpath,{STAGE}/lib", *libs]
    digest = hashlib.sha256(repr(command).encode())
    headers = [*Path(sources[0]).parent.glob("*.h"), *SOURCE.glob("tests/support/*.h"),
               *STAGE.glob("include/slabscope/*.h")]
    for path in [*sources, *sorted(headers)]:
        digest.update(Path(path).read_bytes())
    folder = BUILD / "test-programs" / digest.hexdigest()[:16]
    folder.mkdir(parents=True, exist_ok=True)
    program = folder / Path(sources[0]).stem
    with open(folder / "lock", "w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        if not program.exists():
            run(*command, "-o", program)
    return program
