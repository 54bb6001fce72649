"""The Debian package and the RPM, built from the tarball."""
import json
import lzma
import os
import re
import shutil

import pytest
from kernel import dump
from kernel.debian import mirror

from support import SOURCE, need, run
from support.guests import assert_planted_counts
from support.hosts import LONG, inside

VERSION = re.search(r"AC_INIT\(\[slabscope\], \[(.*?)\]", (SOURCE / "configure.ac").read_text())[1]
OUTSIDE_MAKE = {"MAKEFLAGS": "", "MAKELEVEL": ""}


def test_the_packages_have_the_projects_version():
    assert (SOURCE / "debian/changelog").read_text().startswith(f"slabscope ({VERSION})")
    assert re.search(rf"^Version: +{VERSION}$", (SOURCE / "packaging/slabscope.spec").read_text(),
                     re.M)


def test_the_debian_package_is_built_with_every_library():
    wanted = re.findall(r"^lib\S+-dev$", (SOURCE / "scripts/packages/build.txt").read_text(), re.M)
    listed = re.findall(r"lib[\w.-]+-dev", (SOURCE / "debian/control").read_text())
    assert set(wanted) - set(listed) == {"libc6-dev"}


@pytest.fixture
def tarball(tmp_path):
    run(SOURCE / "configure", cwd=tmp_path)
    run("make", "dist", cwd=tmp_path, env=OUTSIDE_MAKE)
    return tmp_path / f"slabscope-{VERSION}.tar.gz"


@pytest.fixture
def installed(tarball, tmp_path):
    """A fresh Debian into which apt has put procps, GDB and our package."""
    run("tar", "xf", tarball, cwd=tmp_path)
    run(need("dpkg-buildpackage"), "--no-sign", "--build=binary", "--compression-level=1",
        cwd=tmp_path / f"slabscope-{VERSION}", timeout=LONG, env=OUTSIDE_MAKE)
    (package,) = tmp_path.glob("slabscope_*.deb")
    run(need("mmdebstrap"), "--variant=essential", f"--include=procps,gdb,{package}",
        "--hook-dir=/usr/share/mmdebstrap/hooks/file-mirror-automount", "bookworm",
        tmp_path / "root", mirror(security=False), timeout=LONG)
    yield tmp_path / "root"
    shutil.rmtree(tmp_path / "root")


@pytest.mark.kernels
def test_the_debian_package_installs_beside_procps_and_works(installed, tmp_path):
    made, work = dump("6.1", "faults"), tmp_path / "work"
    work.mkdir()

    def there(*words, **options):
        return run(*inside(installed, work, made.folder), "PATH=/usr/bin:/usr/sbin", *words,
                   cwd=work, **options)

    assert "procps" in there("slabtop", "--version").stdout
    assert VERSION in there("/usr/libexec/slabscope/slabtop", "--version").stdout
    clean = dump("6.1", "clean")
    assert_planted_counts(json.loads(there("slabinfo", "--core", clean.kdump, "--json").stdout),
                          clean.truth)
    assert "plant_victim_alloc" in there("slabinfo", "--core", made.elf, "-v", status=1).stdout
    assert "plant_small" in there("slabscope-top", "-o", "--core", clean.kdump).stdout
    assert "slabscope-top" in there(
        "bash", "-c", ". /usr/share/bash-completion/completions/slabscope-top; complete -p").stdout
    assert (installed / "usr/share/man/man1/slabscope-top.1.gz").exists()
    # GDB loads the extension by itself, for a program on the stripped libkmem.
    shown = there("gdb", "-nx", "-batch", "-ex", "catch syscall exit_group", "-ex", "run", "-ex",
                  "slab caches", "--args", "slabrun", "--", "ls", "/").stdout
    assert re.search(r"^kmalloc-\d+ +\d+", shown, re.M)


@pytest.mark.kernels
def test_rpmbuild_builds_the_spec(tarball, tmp_path):
    # This machine's libraries are in no RPM database.
    run(need("rpmbuild"), "-tb", "--nodeps", f"--define=_topdir {tmp_path}/rpm",
        f"--define=_smp_mflags -j{os.cpu_count()}", tarball, timeout=LONG, env=OUTSIDE_MAKE)
    (package,) = tmp_path.glob(f"rpm/RPMS/*/slabscope-{VERSION}-*.rpm")
    files = run("rpm", "-qlp", package).stdout.split()
    assert sorted(os.path.basename(name) for name in files if name.startswith("/usr/bin/")) == [
        "slabrun", "slabscope-info", "slabscope-top"]
    for wanted in ("man1/slabscope-top.1", "completions/slabscope-info", "slabscope-gdb.py",
                   "gdb/auto-load/"):
        assert any(wanted in name for name in files), wanted

    run("sh", "-c", 'rpm2archive - <"$0" | tar -xz', package, cwd=tmp_path)
    fixture = SOURCE / "tests/fixtures/format1.core.xz"
    (tmp_path / "core").write_bytes(lzma.decompress(fixture.read_bytes()))
    (library,) = tmp_path.glob("usr/lib*/libslabscope.so.0")
    assert "redzone" in run("usr/libexec/slabscope/slabinfo", "--core", "core", "-v", cwd=tmp_path,
                            env={"LD_LIBRARY_PATH": str(library.parent)}, status=1).stdout
