"""What real kernels print, against dumps of the same guests."""
import pytest
from kernel import dump
from support import slabinfo_json
from support.guests import case, source

each_kernel = pytest.mark.parametrize("kernel", [case("5.10"), case("6.1"), case("7.3")])


def functions(track):
    return track and track["stack"]


@each_kernel
def test_planted_damage(save, kernel):
    made = dump(kernel, "reports")
    printed, dumped = ({f["cache"]: f for f in slabinfo_json(*where, "-v", status=1)["findings"]}
                       for where in ([save(made.truth["damage"])], source(made, "btf")))
    assert printed.keys() == dumped.keys() == {fault["cache"] for fault in made.truth["faults"]}
    for cache, finding in printed.items():
        other = dumped[cache]
        assert (finding["kind"], finding["offset"]) == (other["kind"], other["offset"]), cache
        assert finding["object"] in (other["object"], None if kernel == "5.10" else ""), cache
        if not other.get("tracks_overwritten"):
            assert [functions(finding[key]) for key in ("alloc", "free")] == [
                functions(other[key]) for key in ("alloc", "free")], cache


@each_kernel
def test_a_real_oom(save, kernel):
    made = dump(kernel, "reports")
    printed = slabinfo_json(save(made.truth["oom"]))
    dumped = {c["name"]: c for c in slabinfo_json(*source(made, "btf"))["caches"]}
    largest = max(printed["caches"], key=lambda cache: cache["bytes"])
    assert largest["name"] == "shmem_inode_cache" and largest["ram_percent"] > 30
    for cache in printed["caches"]:
        if cache is largest or cache["name"].startswith(("fault_", "twin_")):
            other = dumped[cache["name"]]
            assert cache["bytes"] == pytest.approx(other["total_objects"] * other["size"],
                                                   rel=0.001, abs=1024)
    later = slabinfo_json(save(made.truth["meminfo"]))["memory"]
    assert printed["memory"]["total"] == pytest.approx(later["total"], rel=0.001)
    assert printed["memory"]["slab"] == pytest.approx(later["slab"], rel=0.02)


@each_kernel
def test_traces_and_aliases(save, kernel):
    made = dump(kernel, "reports")
    (printed,) = slabinfo_json(save(made.truth["traces"]), "--users")["users"]
    (dumped,) = slabinfo_json(*source(made, "btf"), "--users", "--cache", printed["cache"])["users"]
    assert printed["objects"] == dumped["objects"]
    assert printed["stack"] == functions(dumped)[:1 if kernel == "5.10" else None]

    listed, known = ({frozenset([c["name"], *c["aliases"]]) for c in document["caches"]
                      if c["aliases"]} for document in (
        slabinfo_json(save(made.truth["listing"]), "-a"), slabinfo_json(*source(made, "btf"))))
    assert listed == known != set()
