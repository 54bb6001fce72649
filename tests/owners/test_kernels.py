"""The owner views on real kernels, against what a module and a shell planted there."""
import re

import pytest
from kernel import dump
from support import slabinfo, slabinfo_json

KERNELS = [pytest.param("6.12", marks=pytest.mark.guest),
           *(pytest.param(name, marks=pytest.mark.kernels)
             for name in ("5.10", "6.1", "7.3", "6.1-arm64", "6.12-ppc64le", "6.12-s390x",
                          "6.12-riscv64"))]
# Only here does a removed cgroup remember which charges were its own.
REMEMBERS = ("6.12", "6.12-ppc64le", "6.12-s390x", "6.12-riscv64")
# Here a page no longer pins its cgroup, so a removed one is soon gone.
RELEASES = ("7.3",)
# Without CONFIG_KALLSYMS_ALL a module has no names for its data.
NAMELESS = ("6.1-arm64",)
# Here slabs reuse the addresses of the image's init memory, and stale pointers lead there.
REUSES_INIT = ("6.12-ppc64le",)


@pytest.fixture(params=KERNELS)
def kernel(request):
    return request.param


@pytest.fixture
def owners(kernel):
    return dump(kernel, "owners")


def source(planted, dwarf=False):
    """Without vmlinux, where the dump alone has all the symbols."""
    needed = dwarf or planted.kernel.name in ("5.10", "6.1-arm64")
    return ["--core", planted.elf, *(["--vmlinux", planted.vmlinux] if needed else [])]


def names(planted, text, symbol):
    if planted.kernel.name in NAMELESS:
        return text.startswith("plant+0x")
    return text == f"{symbol} [plant]"


def test_objects_are_those_that_the_module_holds(owners):
    (leak,) = owners.truth["leaks"]
    listed = slabinfo(*source(owners), "--objects", f"^{leak['cache']}$").stdout.split()
    assert len(listed) == leak["objects"]
    assert sum(int(address, 16) for address in listed) % (1 << 64) == int(leak["address_sum"], 16)


def test_dentries_print_alike_through_btf_and_dwarf(owners):
    btf, dwarf = (slabinfo_json(*source(owners, dwarf), "--type", "struct dentry", "--members",
                                "d_name.name,d_parent->d_name.name,d_flags", "^dentry$")["objects"]
                  for dwarf in (False, True))
    assert btf == dwarf
    for group in owners.truth["cgroups"]:
        names = {item["value"]["d_name.name"] for item in btf
                 if item["value"]["d_parent->d_name.name"] == group["path"][1:]}
        assert names >= {str(number) for number in range(group["files"])}


def test_the_planted_leak_is_the_top_candidate(owners):
    (planted,) = owners.truth["leaks"]
    document = slabinfo_json(*source(owners), "--leaks", status=1)
    top = document["leaks"][0]
    assert document["candidates"] and document["complete"]
    assert top["cache"] == planted["cache"] and top["direct"]
    share = 0.85 if owners.kernel.name in REUSES_INIT else 0.99
    assert planted["objects"] * share <= top["objects"] <= planted["objects"]
    kept = {entry["cache"] for entry in owners.truth["merged"]} | {"plant_chain"}
    assert not kept & {leak["cache"] for leak in document["leaks"]}
    assert not any(leak["cache"].startswith("pgtable") for leak in document["leaks"])


def test_a_clean_guest_has_few_candidates(kernel):
    document = slabinfo_json(*source(dump(kernel)), "--leaks", status=None)
    live = sum(cache["live_objects"] for cache in document["caches"])
    assert sum(leak["objects"] for leak in document["leaks"]) < live / 200


def test_with_tracks_the_leak_has_its_stack(kernel):
    tracked = dump(kernel, "debug-owners")
    (planted,) = tracked.truth["leaks"]
    top = slabinfo_json(*source(tracked), "--leaks", status=1)["leaks"][0]
    # The compilers for some machines unroll the loop, which makes several calls of one.
    users = slabinfo_json(*source(tracked), "--users", f"^{planted['cache']}$")["users"]
    assert len({(user["stack"][0].split("+")[0], *user["stack"][1:]) for user in users}) == 1
    assert top["stack"] in [user["stack"] for user in users]
    # Linux 5.10 records the allocator's own frames too.
    frames = [frame for frame in top["stack"] if kernel != "5.10" or "slub.c" not in frame]
    assert frames[0].startswith(planted["function"])
    assert top["objects"] >= planted["objects"] / len(users) * 0.99
    assert sum(user["objects"] for user in users) == planted["objects"]


def test_the_top_group_of_a_merged_cache_leads_to_its_greedy_user(owners):
    planted = sorted(owners.truth["merged"], key=lambda entry: -entry["objects"])
    groups = slabinfo_json(*source(owners), "--users", f"^{planted[0]['cache']}$")["users"]
    assert groups[0]["cache"] != planted[0]["cache"]
    for group, entry in zip(groups, planted, strict=True):
        first = group["contents"][0]
        assert group["inferred"] and group["objects"] == entry["objects"]
        assert names(owners, first["symbol"], entry["symbol"])
        assert first["offset"] == entry["offset"]


def test_refs_follow_the_chain_from_its_global(owners):
    chain = owners.truth["chain"]
    found = slabinfo_json(*source(owners), "--refs", chain[-1]["object"])["refs"]
    assert [pointer["address"] for pointer in found["pointers"]] == [chain[-1]["pointer_at"]]
    assert [(step["address"], step["target"]) for step in found["path"]] == [
        (link["pointer_at"], link["object"]) for link in chain]
    assert names(owners, found["path"][0]["symbol"], "plant_chain_root")


def test_refs_name_the_stack_of_a_task(owners):
    tasks = slabinfo_json(*source(owners), "--type", "struct task_struct", "--members", "pid",
                          "^task_struct$")["objects"]
    (init,) = [task["object"] for task in tasks if task["value"]["pid"] == 1]
    pointers = slabinfo_json(*source(owners), "--refs", init)["refs"]["pointers"]
    assert any(p["kind"] == "stack" and p["pid"] == 1 and p["task"] for p in pointers)


def test_files_are_charged_to_the_cgroups_that_made_them(kernel, owners):
    cgroups = slabinfo_json(*source(owners), "--memcg")["cgroups"]
    planted = owners.truth["cgroups"]

    def inodes(cgroup):
        return sum(c["objects"] for c in cgroup["caches"] if c["cache"] == "shmem_inode_cache")

    assert {c["path"]: c["removed"] for c in cgroups if c["path"] not in (None, "/")} == {
        g["path"]: g["removed"] for g in planted if not (g["removed"] and kernel in RELEASES)}
    named = [g for g in planted if not g["removed"] or kernel in REMEMBERS]
    assert {c["path"]: inodes(c) for c in cgroups if c["path"] and inodes(c)} == {
        group["path"]: group["files"] for group in named}
    assert sorted(inodes(c) for c in cgroups if not c["path"]) == [
        group["files"] for group in planted if group not in named]


@pytest.mark.kernels
def test_profiling_tags_count_what_the_kernel_counts():
    tagged = dump("6.12-tags", "tags")
    groups = slabinfo_json(*source(tagged, dwarf=True), "--users")["users"]
    counted = {}
    for group in groups:
        if group["basis"] == "tag" and "[plant]" in group["stack"][0]:
            counted[group["stack"][0]] = counted.get(group["stack"][0], 0) + group["objects"]
    sites = re.findall(r"^ *\d+ +(\d+) (\S*owners\.c:\d+) \[plant\] func:(\w+)",
                       tagged.truth["allocinfo"], re.M)
    reported = {f"{function} [plant] ({place})": int(calls) for calls, place, function in sites}
    assert len(reported) >= 3 and reported.items() <= counted.items()
    top = slabinfo_json(*source(tagged, dwarf=True), "--leaks", status=1)["leaks"][0]
    assert top["basis"] == "tag" and top["stack"][0].startswith("plant_leak ")
