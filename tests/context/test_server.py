"""The views on the busy server, with BTF alone, against the guest's own reports and counts."""
import re

import pytest
from kernel import dump
from support import slabinfo, slabinfo_json

pytestmark = pytest.mark.kernels


@pytest.fixture(params=["6.1", "6.12", "7.3"])
def leaks(request):
    return dump(request.param, "server-leaks")


def view(made, name):
    return slabinfo_json("--core", made.kdump, f"--{name}", "-N", 0)[name]


def figures(text):
    return {words[0].rstrip(":"): int(words[1], 0) for words in map(str.split, text.splitlines())}


def test_the_log_is_what_dmesg_printed(leaks):
    printed = [re.sub(r"^<\d+>", "", line) for line in leaks.truth["dmesg"].splitlines()]
    assert slabinfo("--core", leaks.kdump, "--log").stdout.splitlines()[:len(printed)] == printed


def test_the_context_of_a_kernel_that_lives(leaks):
    context = view(leaks, "context")
    assert (context["release"], context["taint"]) == (leaks.truth["release"], "OE")
    assert (context["crash"], context["reports"]) == (None, [])
    assert context["uptime"] == pytest.approx(float(leaks.truth["uptime"].split()[0]), rel=0.05)


def test_memory_is_as_in_proc_meminfo(leaks):
    memory, meminfo = view(leaks, "memory"), figures(leaks.truth["meminfo"])
    assert memory["total"] == meminfo["MemTotal"] * 1024
    for key, name in {"slab": "Slab", "reclaimable": "SReclaimable", "unreclaimable": "SUnreclaim",
                      "anonymous": "AnonPages"}.items():
        assert memory[key] == pytest.approx(meminfo[name] * 1024, abs=512 << 10), key
    assert memory["caches"] + memory["large"] == memory["slab"]
    assert memory["large"] == sum(size["bytes"] for size in memory["large_sizes"]) > 0
    assert (memory["large_exact"], memory["unexplained"]) == (True, 0)


def test_the_flood_of_negative_dentries_is_named(leaks):
    dentries, bug = view(leaks, "dentries"), leaks.truth["bugs"]["dentries"]
    total, _, _, _, negative, _ = map(int, leaks.truth["dentry_state"].split())
    assert (dentries["objects"], dentries["negative"]) == pytest.approx((total, negative), abs=20)
    first, *others = dentries["groups"]
    assert all(first[key] == bug[key] for key in ("objects", "directory", "file_system"))
    assert (first["pattern"], first["negative"]) == ("sess_*", True)
    files = {(group["directory"], group["file_system"], group["objects"]) for group in others[:3]}
    assert files == {(f"/srv/{kind}/data/*", kind, leaks.truth["healthy"]["files"] // 3)
                     for kind in ("ext4", "xfs", "btrfs")}


def test_packets_go_by_port_and_device(leaks):
    groups = {(group["summary"], group["has_socket"]): group
              for group in view(leaks, "packets")["groups"]}
    stolen = groups["UDP port 7777 on br0", False]
    assert stolen["objects"] == figures(leaks.truth["pear"])["bad_packets"]
    assert stolen["data_bytes"] >= stolen["objects"] * leaks.truth["bugs"]["packets"]["payload"]
    host, pods = leaks.truth["healthy"]["queued"]
    assert groups[f"UDP port {host['port']} on br0", True]["objects"] == host["packets"]
    assert groups[f"UDP port {pods['port']} on lo", True]["objects"] == pods["packets"]
    assert groups["TCP port 8080 on br0", True]["objects"] == leaks.truth["healthy"]["workers"]


def test_dying_cgroups_go_by_what_pins_them(leaks):
    dying, bugs = view(leaks, "dying"), leaks.truth["bugs"]
    assert dying["count"] == figures(leaks.truth["cgroup_stat"])["nr_dying_descendants"]
    (held,) = [group for group in dying["groups"] if group["pinned_by"] == "reference"]
    assert {cgroup["memcg"] for cgroup in held["cgroups"]} == set(bugs["accounted-jobs"]["css"])
    (logging,) = [group for group in dying["groups"] if group["pattern"] == "/jobs/batch-*"]
    assert (logging["directory"], logging["file_system"]) == ("/srv/xfs/logs", "xfs")
    if leaks.kernel.name == "7.3":
        assert logging["pinned_by"] == "writeback"
    else:
        assert logging["pinned_by"] == "page cache"
        assert logging["pinned_bytes"] == bugs["logging-jobs"]["objects"] * (64 << 10)


@pytest.mark.parametrize("name", ["context", "memory", "dentries", "kernfs", "packets", "dying"])
def test_a_dump_in_mid_churn_is_read_whole(leaks, name):
    made = dump(leaks.kernel.name, "server-churn-1")
    assert slabinfo_json("--core", made.kdump, f"--{name}")["complete"]
