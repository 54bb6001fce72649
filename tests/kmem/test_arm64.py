"""The arm64 restartable sequences, under a real kernel: qemu-user has no rseq."""
from pathlib import Path

import pytest
from kernel import KERNELS, Guest

from support.allocator import build_with_allocator


HERE = Path(__file__).parent
pytestmark = pytest.mark.kernels


def test_arm64_guest():
    files = {f"/{name}": build_with_allocator(HERE / f"{name}.c", flags=("-static", "-O2"),
                                              compiler="aarch64-linux-gnu-gcc")
             for name in ("api", "slub", "stress")}
    with Guest(KERNELS["6.1-arm64"], files=files) as guest:
        guest.run("chmod +x /api /slub /stress")
        guest.run("/slub runs_on_rseq link_is_mangled_and_in_the_middle")
        assert guest.attempt("SLUB_RSEQ=0 /slub runs_on_rseq")[0] == 1
        for setting in ("", "SLUB_SHEAVES=0", "SLUB_RSEQ=0", "SLUB_DEBUG=FZP"):
            guest.run(f"{setting} /api && {setting} /stress 5000 </dev/null")
        for sheaves in "01":
            reports = guest.run(f"KMEM_ON_ERROR=continue SLUB_SHEAVES={sheaves} "
                                "/slub double_frees 2>&1 | grep -c 'kmem: BUG'")
            assert int(reports) == 600
