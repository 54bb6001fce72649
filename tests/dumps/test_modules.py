"""What is known of a real kernel's modules."""
import re

import pytest
from kernel import dump

from support import SOURCE, slabinfo

pytestmark = pytest.mark.guest


def test_a_frame_gets_its_line_from_the_module_file_with_the_same_build_id(tmp_path):
    made, other = dump("6.12", "debug"), dump("6.1", "debug")

    def places(module):
        (tmp_path / "plant.ko").unlink(missing_ok=True)
        (tmp_path / "plant.ko").symlink_to(module)
        users = slabinfo("--core", made.elf, "--users", "plant_small", cwd=tmp_path).stdout
        return re.findall(r"plant_alloc_often\S+ \[plant\] \((\S+):(\d+)\)", users)

    ((file, line),) = places(made.kernel.module())
    assert "kmem_cache_alloc" in (SOURCE / "dumps/kernel/module" / file).read_text().splitlines()[
        int(line) - 1]
    assert not places(other.kernel.module())


def test_a_type_comes_from_the_btf_of_a_module():
    objects = slabinfo("--core", dump("6.12").elf, "--objects", "--type",
                       "struct fw_cfg_sysfs_entry", "^kmalloc-192$").stdout
    assert 'name = "etc/vmcoreinfo"' in objects
