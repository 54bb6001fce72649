"""slabinfo built for arm64, in an arm64 guest, reads an x86-64 dump and its own kernel."""
import json
import os
import re
from dataclasses import replace

import pytest
from kernel import KERNELS, dump, staged
from kernel.cache import once
from kernel.debian import BOOKWORM
from support import SOURCE, need, run
from support.guests import assert_planted_counts

TRIPLE = "aarch64-linux-gnu"
LIBRARIES = ["libdw-dev", "libjansson-dev", "libbpf-dev", "libkdumpfile-dev", "libncurses-dev",
             "liblzo2-dev", "libsnappy-dev", "libzstd-dev"]


def fetch_libraries(sysroot):
    archive = replace(BOOKWORM, arch="arm64")
    archive.extract(sysroot, *archive.closure(*LIBRARIES))
    for link in sysroot.glob(f"usr/lib/{TRIPLE}/*.so"):
        if link.is_symlink() and (target := os.readlink(link)).startswith("/"):
            link.unlink()
            link.symlink_to(f"{sysroot}{target}")


def cross_build(sysroot, folder):
    env = {"PKG_CONFIG_SYSROOT_DIR": str(sysroot), "MAKEFLAGS": "-j2",
           "PKG_CONFIG_LIBDIR": f"{sysroot}/usr/lib/{TRIPLE}/pkgconfig"}
    run(SOURCE / "configure", f"--host={TRIPLE}", "--enable-werror", "CFLAGS=-O2",
        f"CC={need(f'{TRIPLE}-gcc-12')} --sysroot={sysroot}", cwd=folder, env=env)
    run("make", "stage.stamp", cwd=folder, env=env, timeout=800)
    return folder / "stage"


def add_libraries(files, binary, folders):
    for name in re.findall(r"NEEDED.*\[(.*)\]", run(need("readelf"), "-d", binary).stdout):
        if f"/lib/{name}" not in files:
            files[f"/lib/{name}"] = next(f / name for f in folders if (f / name).exists())
            add_libraries(files, files[f"/lib/{name}"], folders)


@pytest.mark.kernels
def test_an_arm64_host_reads_both_architectures(tmp_path):
    sysroot = once("sysroots/arm64", fetch_libraries)
    product, foreign = cross_build(sysroot, tmp_path), dump("6.12")
    files = {"/bin/slabinfo": product / "bin/slabinfo"}
    # No NEEDED entry names the library that is loaded at run time.
    files |= {f"/lib/{path.name}": path
              for path in sysroot.glob(f"usr/lib/{TRIPLE}/libkdumpfile.so.??")}
    for binary in list(files.values()):
        add_libraries(files, binary,
                      [product / "lib", sysroot / "lib" / TRIPLE, sysroot / "usr/lib" / TRIPLE])
    files["/x86.kdump"] = foreign.kdump
    with staged(KERNELS["6.1-arm64"], tmp_path, files=files) as stage:
        stage.plant_counts()
        for core, truth in (("/x86.kdump", foreign.truth), ("/proc/kcore", stage.truth)):
            output = stage.guest.run(f"slabinfo --json --core {core} 2>/dev/null")
            assert_planted_counts(json.loads(output), truth)
