"""A dump that cannot be read, or only in part, is told once with its cause and what helps."""
import json
import struct

import pytest

from support import cache_named, slabinfo, slabinfo_json
from support.dump_formats import elf, kdump, note
from support.toy_kernel import Toy

STATUS, LEVEL, ELF_FLAGS = 424, 4096 + 8, 48


def patched(content, offset, number):
    return content[:offset] + struct.pack("<I", number) + content[offset + 4:]


def split(toy, folder, names):
    first, end = min(toy.pages()) // 4096, max(toy.pages()) // 4096 + 1
    bounds = [0, *(first + (end - first) * n // len(names) for n in range(1, len(names))), end]
    for name, start, stop in zip(names, bounds, bounds[1:]):
        (folder / name).write_bytes(kdump(toy, own_frames=range(start, stop)))


@pytest.mark.parametrize("named", ["c", "a", "b"])
def test_any_file_of_a_split_dump_leads_to_the_others(tmp_path, named):
    toy = Toy()
    split(toy, tmp_path, ["c", "a", "b"])
    (tmp_path / "a.copy").write_bytes((tmp_path / "a").read_bytes())
    (tmp_path / "vmcore-dmesg.txt").write_text("some text\n")
    (tmp_path / "empty").touch()
    document = slabinfo_json("--core", named, "-v", cwd=tmp_path)
    assert cache_named(document, "toy")["live_objects"] == toy.live and not document["notes"]


def test_a_file_of_another_split_dump_is_not_taken(tmp_path):
    toy, other = Toy(), Toy()
    other.vmcoreinfo = other.vmcoreinfo.replace(b"-toy", b"-tox")
    split(other, tmp_path, ["other-1", "other-2"])
    split(toy, tmp_path, ["1", "2"])
    (tmp_path / "2").unlink()
    said = slabinfo("--core", tmp_path / "1", status=None).stderr
    assert said.count("in one folder") == 1 and "copy it again" not in said


def test_a_split_dump_whose_last_disk_filled_up(tmp_path):
    toy = Toy()
    toy.store(b"unused" * 4096, 4096)
    split(toy, tmp_path, ["1", "2"])
    (tmp_path / "2").write_bytes(patched((tmp_path / "2").read_bytes(), STATUS, 8)[:-40])
    done = slabinfo("--core", tmp_path / "1", "--json", status=3)
    assert cache_named(json.loads(done.stdout), "toy")["live_objects"] == toy.live
    assert f"{tmp_path}/2 is incomplete" in done.stderr


@pytest.mark.parametrize("write, offset, flag", [(kdump, STATUS, 8), (elf, ELF_FLAGS, 1)])
@pytest.mark.parametrize("kept", [0.3, 0.6, 0.99])
def test_an_incomplete_dump_is_not_to_be_copied_again(save, write, offset, flag, kept):
    content = patched(write(Toy()), offset, flag)
    done = slabinfo("--core", save(content[:int(len(content) * kept)]), status=None)
    assert done.returncode in (2, 3) and "copy" not in done.stderr
    assert "incomplete" in done.stderr and done.stderr.count("-L limit") == 1


def test_a_whole_elf_dump_with_that_flag_for_its_abi_is_complete(save):
    assert slabinfo_json("--core", save(patched(elf(Toy()), ELF_FLAGS, 1)))["complete"]


@pytest.mark.parametrize("view", [[], ["-v"], ["--lists"]])
@pytest.mark.parametrize("write", [elf, lambda toy: patched(kdump(toy), LEVEL, 31)])
def test_slabs_that_were_filtered_out_get_one_note(save, write, view):
    toy = Toy()
    toy.lose(toy.free_object)
    toy.lose(toy.free_object + 4096)  # the slab that a CPU holds
    said = slabinfo("--core", save(write(toy)), *view, status=3).stderr
    assert said.count("note:") == 1 and "makedumpfile" in said and "older" in said


def test_makedumpfile_is_not_blamed_if_it_filtered_nothing(save):
    toy = Toy()
    toy.lose(toy.free_object)
    assert "makedumpfile" not in slabinfo("--core", save(kdump(toy)), status=3).stderr


def xen_core():
    names = b"\0.shstrtab\0.note.Xen\0.xen_prstatus\0.xen_pages\0"
    header = struct.pack("<16sHHI16xQ4x6H", b"\x7fELF\2\1\1", 4, 62, 1, 64, 64, 56, 0, 64, 2, 1)
    return header + bytes(64) + struct.pack("<II4Q24x", 1, 3, 0, 0, 192, len(names)) + names


def xen_hypervisor():
    toy = Toy()
    toy.cpu_notes += note("VMCOREINFO_XEN", 0, b"PAGESIZE=4096\n")
    return elf(toy)


@pytest.mark.parametrize("name, start, cause, command", [
    ("dump", b"QEVM\0\0\0\3", "virsh dump", "--memory-only"),
    ("dump", b"LibvirtQemudSave\2\0\0\0", "virsh save", "--memory-only"),
    ("dump", struct.pack("<II", 0xBED2BED2, 8), "VMware", "vmss2core"),
    ("guest.vmem", b"\x53\xff\0\xf0", "VMware", "vmss2core"),
    ("dump", struct.pack("<IIQQ", 0x4C694D45, 1, 4096, 1 << 20), "LiME", "/proc/kcore"),
    ("dump", b"Xen saved domain, xl format\n \0 \r", "Xen", "crash"),
    ("dump", xen_core(), "Xen", "crash"),
    ("dump", xen_hypervisor(), "Xen hypervisor", "crash"),
], ids=lambda value: value if isinstance(value, str) else "")
def test_a_dump_of_another_kind_is_named(tmp_path, name, start, cause, command):
    (tmp_path / name).write_bytes(start + bytes(8192))
    (line,) = slabinfo("--core", tmp_path / name, status=2).stderr.splitlines()
    assert cause in line and command in line and "damaged" not in line
