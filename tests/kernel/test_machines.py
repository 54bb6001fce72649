"""What is special to ppc64le, s390x and riscv64. The other tests here cover their plain dumps."""
import functools
import json
import re
from dataclasses import dataclass, replace
from pathlib import Path

import pytest
from kernel import KERNELS, dump, staged
from kernel.debian import BOOKWORM, Archive
from support import need, run, slabinfo_json
from support.guests import assert_planted_counts, knowledge_of, source
from support.hosts import LIBRARIES, Cross, build_in

pytestmark = pytest.mark.kernels


@dataclass(frozen=True)
class Quick(Cross):
    """Not optimised, and without libkmem, which does not run there."""

    def _fetch(self, sysroot):
        archive = replace(Archive(("trixie",)) if self.arch == "riscv64" else BOOKWORM,
                          arch=self.arch)
        (sysroot / "usr/lib").mkdir(parents=True)
        (sysroot / "lib").symlink_to("usr/lib")
        archive.extract(sysroot, *archive.closure(*LIBRARIES))
        for link in sysroot.rglob("*.so*"):
            if link.is_symlink() and (target := link.readlink()).is_absolute():
                link.unlink()
                link.symlink_to(f"{sysroot}{target}")

    @functools.cache
    def stage(self):
        sysroot = self.sysroot()
        libraries = f"{sysroot}/usr/lib/{self.triple}"
        return build_in(self.arch, [], f"--host={self.triple}", "CFLAGS=-O0",
                        f"CC={need(f'{self.triple}-gcc-12')} --sysroot={sysroot}",
                        f"LDFLAGS=-B{libraries} -L{libraries} -Wl,-rpath-link,{libraries}",
                        f"PKG_CONFIG_LIBDIR={libraries}/pkgconfig",
                        f"PKG_CONFIG=env PKG_CONFIG_SYSROOT_DIR={sysroot} pkg-config")[0] / "stage"

    def files(self):
        """slabinfo with its loader and libraries, by their paths in a guest."""
        stage, sysroot = self.stage(), self.sysroot()
        folders = [stage / "lib", sysroot / "usr/lib" / self.triple, sysroot / "usr/lib",
                   Path("/usr", self.triple, "lib")]  # the last has the compiler's libatomic
        files, waiting = {}, [("/bin/slabinfo", stage / "bin/slabinfo")]
        while waiting:
            name, path = waiting.pop()
            if name not in files:
                files[name], text = path, run(need("readelf"), "-ld", path).stdout
                for needed in [*re.findall(r"interpreter: (.*)\]", text),
                               *(f"/lib/{n}" for n in re.findall(r"NEEDED.*\[(.*)\]", text))]:
                    base = needed.rpartition("/")[2]
                    waiting.append((needed, next(f / base for f in folders if (f / base).exists())))
        return files


HOSTS = {"6.12-ppc64le": Quick("ppc64el", "powerpc64le-linux-gnu"),
         "6.12-s390x": Quick("s390x", "s390x-linux-gnu"),
         "6.12-riscv64": Quick("riscv64", "riscv64-linux-gnu")}


@pytest.mark.parametrize("form", ["elf", "kdump"])
@pytest.mark.parametrize("kernel, name", [("6.1-ppc64le", "hashed"), ("6.12-ppc64le", "hashed"),
                                          ("6.12-riscv64", "sv39"), ("6.12-riscv64", "sv48")])
def test_other_page_tables(kernel, name, form):
    made = dump(kernel, name)
    for knowledge in knowledge_of(kernel):
        document = slabinfo_json(*source(made, knowledge, form), "-v")
        assert_planted_counts(document, made.truth)
        assert document["complete"] and document["findings"] == []


@pytest.mark.timeout(3600)
@pytest.mark.parametrize("kernel", HOSTS)
def test_slabinfo_reads_the_kernel_that_it_runs_on(kernel, tmp_path):
    with staged(KERNELS[kernel], tmp_path, files=HOSTS[kernel].files(), megabytes=256,
                cpus=2) as stage:
        stage.plant_counts()
        document = json.loads(stage.guest.run(
            "LD_LIBRARY_PATH=/lib slabinfo --json --core /proc/kcore -v 2>/dev/null"))
    assert (document["source"]["kind"], document["findings"]) == ("kcore", [])
    assert_planted_counts(document, stage.truth)


@pytest.mark.timeout(3600)
@pytest.mark.parametrize("kernel, knowledge, form", [
    ("6.12", "btf", "kdump"), ("6.12", "dwarf", "elf"), ("6.12-s390x", "btf", "elf"),
    ("6.1-ppc64le", "dwarf", "kdump")])
def test_a_big_endian_host_gives_the_same_answers(kernel, knowledge, form):
    host, options = HOSTS["6.12-s390x"], [*source(dump(kernel), knowledge, form), "-v"]
    stage = host.stage()
    theirs = run(*host.prefix(), "-E", f"LD_LIBRARY_PATH={stage}/lib", stage / "bin/slabinfo",
                 "--json", *options, timeout=900).stdout
    assert json.loads(theirs) == slabinfo_json(*options)
