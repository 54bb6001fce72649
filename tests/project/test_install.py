"""The product as installed: from a tarball into a prefix, with the source tree deleted."""
import os
import re
import shutil
from pathlib import Path

import pytest

from support import SOURCE, STAGE, need, run
from support.processes import gcore, started

INSTALLED = """
    bin/slabinfo bin/slabtop bin/slabrun lib/libkmem.so lib/libkmem-malloc.so lib/libslabscope.so
    include/slabscope/kmem.h include/slabscope/inspect.h lib/pkgconfig/kmem.pc
    lib/pkgconfig/slabscope.pc share/slabscope/slabscope-gdb.py share/man/man1/slabinfo.1
    share/man/man1/slabtop.1 share/man/man1/slabrun.1 share/man/man3/kmem.3
    share/man/man3/libslabscope.3 share/bash-completion/completions/slabinfo
    share/bash-completion/completions/slabtop share/bash-completion/completions/slabrun
""".split()
OUTSIDE_MAKE = {"MAKEFLAGS": "", "MAKELEVEL": ""}

pytestmark = pytest.mark.xdist_group("install")


@pytest.fixture(scope="module")
def tarball(tmp_path_factory):
    folder = tmp_path_factory.mktemp("dist")
    # `make dist` works in the build folder, which other tests are using.
    run(SOURCE / "configure", cwd=folder)
    run("make", "dist", cwd=folder, env=OUTSIDE_MAKE)
    (path,) = folder.glob("slabscope-*.tar.gz")
    return path


@pytest.fixture(scope="module")
def prefix(tarball, tmp_path_factory):
    folder = tmp_path_factory.mktemp("install")
    run("tar", "xf", tarball, cwd=folder)
    (source,) = folder.iterdir()
    run("./configure", f"--prefix={folder}/prefix", "CFLAGS=-g -O1", cwd=source)
    run("make", f"-j{os.cpu_count()}", "install", cwd=source, env=OUTSIDE_MAKE, timeout=800)
    shutil.rmtree(source)
    return folder / "prefix"


def build_example(name, package, prefix, folder):
    flags = run(need("pkg-config"), "--cflags", "--libs", package,
                env={"PKG_CONFIG_PATH": f"{prefix}/lib/pkgconfig"}).stdout.split()
    run("cc", "-g", "-Wall", "-Wextra", "-Werror", SOURCE / f"docs/examples/{name}.c", *flags,
        f"-Wl,-rpath,{prefix}/lib", "-o", folder / name)
    return folder / name


@pytest.mark.full
def test_the_tarball_has_every_file_of_the_repository(tarball):
    if not (SOURCE / ".git").exists():
        pytest.skip("this tree is not a git clone")
    packed = {name.split("/", 1)[1] for name in run("tar", "tf", tarball).stdout.splitlines()}
    tracked = set(run(need("git"), "ls-files", cwd=SOURCE).stdout.splitlines())
    assert tracked - packed == {".gitignore", ".ci/run"}


@pytest.mark.full
def test_everything_works_with_the_source_deleted(prefix, tmp_path):
    assert [name for name in INSTALLED if not (prefix / name).exists()] == []
    pool = build_example("pool", "kmem", prefix, tmp_path)
    census = build_example("census", "slabscope", prefix, tmp_path)
    with started([prefix / "bin/slabrun", "--", pool]) as program:
        assert program.ready == "1000 connections and 1 timer are live"
        assert re.search(r"^conn +1001 ", run(prefix / "bin/slabinfo", "--pid", program.pid).stdout,
                         re.M)
        assert "conn" in run(prefix / "bin/slabtop", "-o", "--pid", program.pid).stdout
        core = gcore(program, tmp_path / "pool.core")
    assert re.search(r"^conn +1001$", run(census, core).stdout, re.M)
    shown = run(need("gdb"), "-nx", "-batch", "-iex", f"add-auto-load-safe-path {prefix}", pool,
                core, "-ex", "slab info timer").stdout
    assert "1001 live" in shown


def test_the_stage_is_complete():
    assert [name for name in INSTALLED if not (STAGE / name).exists()] == []


@pytest.mark.parametrize("library", ["libkmem", "libkmem-malloc", "libslabscope"])
def test_exported_symbols(library):
    """A released symbol must stay, and a new one must be meant."""
    listed = run(need("nm"), "-D", "--defined-only", STAGE / f"lib/{library}.so").stdout
    exported = sorted(line.split()[2] for line in listed.splitlines()
                      if " A " not in line and not line.endswith("_PRIVATE"))
    assert exported == Path(__file__).with_name(f"{library}.symbols").read_text().split()


@pytest.mark.parametrize("header", ["kmem.h", "inspect.h"])
@pytest.mark.parametrize("compiler", [("gcc", "-xc", "-std=c99"), ("g++", "-xc++", "-std=c++11")])
def test_headers_stand_alone(header, compiler):
    run(need(compiler[0]), *compiler[1:], "-Wall", "-Wextra", "-pedantic", "-Werror",
        "-fsyntax-only", f"-I{STAGE}/include", "-", input=f"#include <slabscope/{header}>\n")


def test_the_allocator_needs_only_libc():
    for library in ("libkmem", "libkmem-malloc"):
        dynamic = run(need("readelf"), "-d", STAGE / f"lib/{library}.so").stdout
        needed = re.findall(r"NEEDED.*\[(.*?)[.-]", dynamic)
        assert "libc" in needed and set(needed) <= {"libc", "ld", "libkmem"}


def test_man_pages_format_without_a_warning():
    pages = list(STAGE.glob("share/man/man?/*"))
    assert pages
    for page in pages:
        assert run(need("man"), "--warnings", "-l", page, env={"MANWIDTH": "80"}).stderr == ""
