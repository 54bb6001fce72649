"""slabinfo built for arm64, in an arm64 guest, reads an x86-64 dump and its own kernel."""
import json
import re

import pytest
from kernel import KERNELS, dump, staged
from support import need, run
from support.guests import assert_planted_counts
from support.hosts import ARM64


def add_libraries(files, binary, folders):
    for name in re.findall(r"NEEDED.*\[(.*)\]", run(need("readelf"), "-d", binary).stdout):
        if f"/lib/{name}" not in files:
            files[f"/lib/{name}"] = next(f / name for f in folders if (f / name).exists())
            add_libraries(files, files[f"/lib/{name}"], folders)


@pytest.mark.kernels
def test_an_arm64_host_reads_both_architectures(tmp_path):
    product, sysroot, foreign = ARM64.build()[0] / "stage", ARM64.sysroot(), dump("6.12")
    files = {"/bin/slabinfo": product / "bin/slabinfo"}
    add_libraries(files, files["/bin/slabinfo"],
                  [product / "lib", sysroot / "lib" / ARM64.triple,
                   sysroot / "usr/lib" / ARM64.triple])
    files["/x86.kdump"] = foreign.kdump
    with staged(KERNELS["6.1-arm64"], tmp_path, files=files) as stage:
        stage.plant_counts()
        for core, truth in (("/x86.kdump", foreign.truth), ("/proc/kcore", stage.truth)):
            output = stage.guest.run(f"slabinfo --json --core {core} 2>/dev/null")
            assert_planted_counts(json.loads(output), truth)
