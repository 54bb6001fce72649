"""Cgroups before Linux 5.9, where each has caches of its own, on a made-up kernel."""
import struct

from support import slabinfo, slabinfo_json
from support.dump_formats import elf
from support.toy_kernel import SIZE
from support.toy_vendors import Rhel7, Rhel8

ONLINE = 2


class WithCgroups(Rhel8):
    """/system/web lives. /system/batch is removed and pinned, and /system/cron is gone."""

    children = ("toy(11:web)", "toy(12:batch)", "toy(13:cron)")
    structs = Rhel8.structs | {
        "memcg_cache_params": [("root_cache", 8), ("memcg", 8), ("refcnt", 8)],
        "kernfs_node": [*Rhel8.structs["kernfs_node"], ("parent", 8)],
        "cgroup": [("kn", 8)],
        "cgroup_subsys_state": [("cgroup", 8), ("sibling", "list_head"), ("children", "list_head"),
                                ("flags", 4), ("serial_nr", 8), ("parent", 8)],
        "mem_cgroup": [("css", "cgroup_subsys_state")]}

    def extend(self):
        super().extend()
        self.nodes = {0: 0}
        root = self.memcg("", 1, ONLINE, 0)
        system = self.memcg("system", 10, ONLINE, root)
        web, batch = self.memcg("web", 11, ONLINE, system), self.memcg("batch", 12, 0, system)
        for parent, below in {root: [system], system: [web, batch], web: [], batch: []}.items():
            ring = [parent + 24, *(memcg + 8 for memcg in below)]
            for at, link in enumerate(ring):
                self.write(self.physical(link),
                           struct.pack("<QQ", ring[(at + 1) % len(ring)], ring[at - 1]))
        for name, memcg in zip(self.children, (web, system, system)):
            self.put(self.physical(self.child[name]), "kmem_cache", memcg_params__memcg=memcg)
        self.variables["root_mem_cgroup"] = self.store(struct.pack("<Q", root))

    def memcg(self, name, serial, flags, parent):
        node = self.new("kernfs_node", name=self.store(name.encode() + b"\0"),
                        parent=self.nodes[parent])
        memcg = self.new("mem_cgroup", css__cgroup=self.new("cgroup", kn=node), css__flags=flags,
                         css__serial_nr=serial, css__parent=parent)
        self.nodes[memcg] = node
        return memcg


def test_a_removed_cgroup_keeps_its_objects(tmp_path):
    toy = WithCgroups()
    (tmp_path / "vmcore").write_bytes(elf(toy))
    document = slabinfo_json("--core", tmp_path / "vmcore", "--memcg")
    assert {cgroup["path"]: (cgroup["removed"], cgroup["objects"], cgroup["caches"][0]["cache"])
            for cgroup in document["cgroups"]} == {"/system/web": (False, toy.child_live, "toy"),
                                                   "/system/batch": (True, toy.child_live, "toy"),
                                                   "/system/cron": (True, toy.child_live, "toy")}
    assert (f"{2 * toy.child_live * SIZE / 1024:.1f} KiB of objects left behind, 1 cgroup still"
            in slabinfo("--core", tmp_path / "vmcore", "--memcg").stdout)


class BeforeKernfs(Rhel7):
    """/system/web lives. The memcg of batch still points to a cgroup that is now another's."""

    structs = Rhel7.structs | {
        "cgroup_name": [("rcu", (8, 2)), ("name", (1, 8))],
        "cgroup": [("parent", 8), ("name", 8), ("subsys", (8, 3))],
        "cgroup_subsys_state": [("cgroup", 8), ("flags", 8)],
        "mem_cgroup": [("css", "cgroup_subsys_state")]}

    def extend(self):
        super().extend()
        cgroup = 0
        for name in (b"/", b"system", b"web"):
            cgroup = self.new("cgroup", parent=cgroup, name=self.new(
                "cgroup_name", name=int.from_bytes(name, "little")))
        memcgs = [self.new("mem_cgroup", css__cgroup=cgroup, css__flags=on) for on in (ONLINE, 0)]
        self.write(self.physical(cgroup) + 24, struct.pack("<Q", memcgs[0]))
        for name, memcg in zip(self.children, memcgs):
            self.put(self.physical(self.child[name]), "kmem_cache", memcg_params=self.new(
                "memcg_cache_params", root_cache=self.cache, memcg=memcg))


def test_cgroups_of_rhel_7(tmp_path):
    toy = BeforeKernfs()
    (tmp_path / "vmcore").write_bytes(elf(toy))
    document = slabinfo_json("--core", tmp_path / "vmcore", "--memcg")
    assert {c["path"]: (c["removed"], c["objects"]) for c in document["cgroups"]} == {
        "/system/web": (False, toy.child_live), "?/batch": (True, toy.child_live)}
    assert "--memcg" in slabinfo("--core", tmp_path / "vmcore", "--dying", status=2).stderr
