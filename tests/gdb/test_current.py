"""The commands under the GDB of Debian unstable, beside those tests that use the system's."""
import re

import pytest

from support import compile_program
from support.debugger import gdb
from support.workload import WORKLOAD

pytestmark = pytest.mark.guest  # for the network


def current_gdb():
    """Runs it on this machine's files, with its own loader, libraries and Python."""
    from kernel.debian import Archive

    root = Archive(("sid",)).system("sid-gdb", "gdb").folder
    (loader,) = root.glob("usr/lib/*-linux-gnu/ld-linux-*.so.*")
    return ["env", f"PYTHONHOME={root}/usr", loader, "--library-path", loader.parent,
            root / "usr/bin/gdb", f"--data-directory={root}/usr/share/gdb"]


def test_it_says_what_the_systems_gdb_says(tmp_path):
    def session(program):
        version, *_, counts, users, _, verdict, _, _, _, in_core = gdb(
            "show version", "break ready", "run 2 10 </dev/null >/dev/null",
            'printf "%d %d\\n", $slab_count("conn"), *(long *) &live', "slab users kmalloc-",
            "set var kept->peer[96] = 0", "slab validate", f"gcore {tmp_path}/core", "kill",
            f"core {tmp_path}/core", "slab validate", on=[compile_program(WORKLOAD)],
            env={"SLUB_DEBUG": "ZU"}, program=program)
        assert len(set(counts.split())) == 1
        assert "redzone-right in conn" in verdict and "redzone-right in conn" in in_core
        frames = set(re.findall(r"^ +(\S+)\+0x", users + verdict, re.M))
        return int(re.search(r" (\d+)\.\d", version.splitlines()[0])[1]), frames

    (old, old_frames), (new, new_frames) = session(None), session(current_gdb())
    assert new >= max(old, 17)
    assert new_frames == old_frames and "__libc_start_main" in new_frames
