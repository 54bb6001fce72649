"""The commands that only a kernel serves, on a compressed dump of a real one."""
import pytest
from kernel import dump

from support import GDB_SCRIPT, need, run, slabinfo

pytestmark = pytest.mark.guest


@pytest.mark.parametrize("view", ["memory", "dentries", "kernfs", "packets", "dying", "log"])
def test_it_prints_what_slabinfo_prints(view):
    core = dump("6.12").kdump
    said = run(need("gdb"), "-nx", "-batch", "-ex", f"source {GDB_SCRIPT}",
               "-ex", f"slab open {core}", "-ex", f"slab {view}").stdout
    printed = slabinfo("--core", core, f"--{view}").stdout
    assert printed and said == f"The slab commands now read {core}.\n{printed}"
