"""The views on small guests, against the kernel's own reports and what a shell planted."""
import json
import mmap
import random
import re
import struct

import pytest
from kernel import dump
from support import SLABINFO, run, slabinfo, slabinfo_json
from support.cores import PT_LOAD, Core
from support.guests import case, guest_with_product, source

KERNELS = [case("6.12"), *(case(name, in_ci=False)
                           for name in ("5.10", "6.1", "7.3", "6.1-arm64", "6.12-s390x"))]
# Here a page no longer pins its cgroup.
RELEASES = ("7.3",)


def view(made, name, *more):
    needs_vmlinux = made.kernel.name in ("5.10", "6.1-arm64")
    return slabinfo_json(*source(made, "dwarf" if needs_vmlinux else "btf"), f"--{name}",
                         *more)[name]


@pytest.mark.parametrize("kernel", KERNELS)
def test_dentries_go_by_directory_and_pattern(kernel):
    made = dump(kernel, "owners")
    (group,) = [group for group in view(made, "dentries", "-N", 0)["groups"]
                if group["directory"] == "/owned/job*"]
    assert group["objects"] == sum(cgroup["files"] for cgroup in made.truth["cgroups"])
    assert (group["pattern"], group["file_system"], group["negative"]) == ("*", "tmpfs", False)
    assert group["directories"] == len(made.truth["cgroups"])
    assert re.fullmatch(r"/owned/job\d\d/\d+", group["example_path"])


@pytest.mark.parametrize("kernel", KERNELS)
def test_dying_cgroups_name_the_files_that_pin_them(kernel):
    made = dump(kernel, "owners")
    dying = view(made, "dying")
    removed = {cgroup["path"] for cgroup in made.truth["cgroups"] if cgroup["removed"]}
    assert dying["online"] == 1 + len(made.truth["cgroups"]) - len(removed)
    if kernel in RELEASES:
        assert dying["count"] == 0
        return
    (group,) = dying["groups"]
    assert {cgroup["path"] for cgroup in group["cgroups"]} == removed
    assert (group["pinned_by"], group["pattern"]) == ("page cache", "/job*")
    assert (group["directory"], group["file_system"]) == ("/owned/job*", "tmpfs")
    # The kernel holds one reference for each page. Before Linux 5.13 its own pages count too.
    pages = sum(cgroup["references"] for cgroup in group["cgroups"])
    assert group["pinned_bytes"] == pages * 4096 and pages >= len(removed)


@pytest.mark.parametrize("kernel", [case("6.12"), case("6.12-s390x"), case("6.12-ppc64le")])
def test_a_guest_with_no_network_has_no_packets_though_their_cache_is_shared(kernel):
    assert view(dump(kernel, "clean"), "packets")["objects"] == 0


@pytest.mark.guest
@pytest.mark.parametrize("name", ["log", "context", "memory", "dentries", "kernfs", "packets",
                                  "dying"])
def test_btf_and_dwarf_give_one_answer(name):
    made = dump("6.12", "owners")
    btf, dwarf = (slabinfo(*source(made, kind), f"--{name}").stdout for kind in ("btf", "dwarf"))
    assert btf == dwarf != ""


@pytest.mark.parametrize("kernel", [case("6.12"), case("6.1", in_ci=False), case("7.3")])
def test_the_log_and_the_crash_are_what_the_console_showed(kernel):
    made = dump(kernel, "oops")
    console = made.truth["console"].strip().splitlines()
    log = slabinfo("--core", made.kdump, "--log").stdout.splitlines()
    assert log[log.index(console[0]):] == console
    crash = slabinfo_json("--core", made.kdump, "--context", status=None)["context"]["crash"]
    assert crash["address"] in crash["message"] and crash["message"] in made.truth["console"]
    assert f"PID: {crash['pid']} Comm: insmod " in made.truth["console"]
    assert f"RIP: 0010:{crash['function']}/" in made.truth["console"]
    assert any(re.fullmatch(r"stale_init\+0x\w+ \[stale\]", frame) for frame in crash["stack"])


@pytest.mark.kernels
def test_the_running_kernel_agrees_with_its_own_tools():
    with guest_with_product("6.12", megabytes=256, cpus=1) as guest:
        guest.run("echo 'Kernel panic - not syncing: forged' >/dev/kmsg; hostname orchard")
        assert guest.run(f"{SLABINFO} --log") == guest.run("dmesg -s 1000000")
        context = guest.run(f"{SLABINFO} --context")
        assert f"Linux {guest.kernel.release()} on orchard, up 0:" in context
        assert "The log shows no crash." in context
        nodes = len(guest.run("find /sys/devices/virtual/tty/tty[0-9]*").splitlines())
        assert re.search(rf" {nodes} +sysfs +/sys/devices/virtual/tty/tty\*\n",
                         guest.run(f"{SLABINFO} --kernfs -N 0 2>/dev/null"))


@pytest.mark.guest
def test_damaged_structures_end_in_an_answer(tmp_path):
    """Words of the objects that the views read are swapped, so pointers lead astray or in rings."""
    made, core = dump("6.12", "owners"), tmp_path / "vmcore"
    run("cp", "--sparse=always", made.elf, core)
    addresses = [int(word, 16) for cache in ("dentry", "kernfs_node_cache", "mnt_cache")
                 for word in slabinfo("--core", core, "--objects", "--cache", cache).stdout.split()]
    cgroups = view(made, "dying")["groups"][0]["cgroups"]
    addresses += [int(cgroup[key], 16) for cgroup in cgroups for key in ("memcg", "cgroup")] * 20
    loads, chance = [s for s in Core(core).segments if s[0] == PT_LOAD], random.Random(1)
    with open(core, "r+b") as file, mmap.mmap(file.fileno(), 0) as memory:
        for address in chance.sample(addresses, len(addresses) // 2):
            # The direct map starts at a multiple of 1 GiB, and the guest is smaller than that.
            physical = address % (1 << 30) + 8 * chance.randrange(16)
            (at,) = [physical - s[4] + s[2] for s in loads if 0 <= physical - s[4] < s[5]]
            memory[at:at + 8] = struct.pack("<Q", chance.choice(
                [address, chance.choice(addresses), chance.getrandbits(64)]))
    for name in ("dentries", "kernfs", "dying"):
        done = slabinfo("--core", core, "--json", f"--{name}", "-N", 0, status=None, timeout=60)
        assert done.returncode in (0, 3), done.stderr
        assert json.loads(done.stdout)[name] != view(made, name, "-N", 0)
