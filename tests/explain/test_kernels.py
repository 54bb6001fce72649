"""--explain and inferred types on real kernels, against what the guests planted."""
import pytest
from kernel import dump
from kernel.labels import score
from kernel.server import CHURN_DUMPS
from support import SLABINFO, slabinfo, slabinfo_json
from support.guests import case, source

SERVERS = ["6.1", "6.12", "7.3"]


def explain(*options, status=1):
    return slabinfo_json(*options, "--explain", status=status)["explain"]


@pytest.mark.parametrize("kernel, knowledge", [case("6.12", "btf"), case("6.1", "dwarf"),
                                               case("5.10", "btf"), case("7.3", "btf")])
def test_a_planted_leak_stands_out_and_an_idle_guest_does_not(kernel, knowledge):
    owners = dump(kernel, "owners")
    (planted,) = owners.truth["leaks"]
    (leak,) = [s for s in explain(*source(owners, knowledge))["suspects"] if s["kind"] == "leak"]
    assert leak["cache"] == planted["cache"]
    assert planted["objects"] * 0.99 <= leak["objects"] <= planted["objects"]
    idle = explain(*source(dump(kernel), knowledge), status=None)["suspects"]
    assert [suspect for suspect in idle if suspect["module"] != "plant"] == []


@pytest.mark.parametrize("kernel", [case("6.12")])
def test_a_task_is_typed_and_is_a_holder(kernel):
    options = source(dump(kernel), "btf")
    tasks = slabinfo_json(*options, "--type", "struct task_struct", "--members", "pid,files",
                          "--cache", "task_struct")["objects"]
    (init,) = [task["value"] for task in tasks if task["value"]["pid"] == 1]
    answer = slabinfo_json(*options, "--whatis", init["files"])["whatis"]
    assert (answer["type"], answer["owner"]) == ("struct files_struct", "task_struct.files")
    assert "task 1 init" in slabinfo(*options, "--retained", "-N", 0).stdout


@pytest.mark.kernels
@pytest.mark.parametrize("name", ["server", *CHURN_DUMPS])
@pytest.mark.parametrize("kernel", SERVERS)
def test_the_healthy_server_has_no_suspect(kernel, name):
    assert explain("--core", dump(kernel, name).kdump, status=0)["suspects"] == []


@pytest.mark.kernels
@pytest.mark.parametrize("name", ["server-damaged", "server-oops"])
@pytest.mark.parametrize("kernel", SERVERS)
def test_each_bug_of_the_server_is_named_and_the_damage_comes_first(kernel, name):
    made = dump(kernel, name)
    bugs, found = made.truth["bugs"], explain("--core", made.kdump)
    damage, *rest = found["suspects"]
    assert (found["crash"] is not None) == (name == "server-oops")
    planted = bugs["write-after-free"]
    assert (damage["kind"], damage["module"]) == ("damage", "pear")
    assert (damage["type"], damage["owner"]) == (planted["type"], planted["holder"])
    assert len(rest) == 6

    def the(kind, **facts):
        (suspect,) = [s for s in rest if s["kind"] == kind and facts.items() <= s.items()]
        return suspect

    for bug, kind, facts in [
            ("requests", "leak", {"module": "pear"}), ("packets", "leak", {"module": "pear"}),
            ("history", "accumulation", {"owner": "pear_history [pear]"}),
            ("dentries", "negative-dentries", {"directory": bugs["dentries"]["directory"]})]:
        suspect = the(kind, type=bugs[bug]["type"], **facts)
        assert suspect["objects"] == pytest.approx(bugs[bug]["objects"], rel=0.01)
    assert "7777" in the("leak", type="struct sk_buff")["evidence"][0]
    the("dying-cgroups", directory=bugs["logging-jobs"]["directory"])
    the("dying-cgroups", owner=bugs["accounted-jobs"]["holder"], module="pear", objects=50)


@pytest.mark.kernels
def test_bugs_of_other_kinds_are_named():
    made = dump("6.12", "server-quince-oops")
    bugs, suspects = made.truth["bugs"], explain("--core", made.kdump)["suspects"]
    assert suspects[0]["kind"] == "damage" and len(suspects) == len(bugs)
    for name, bug in bugs.items():
        (suspect,) = [s for s in suspects if s["cache"] == bug["cache"]]
        evidence = " ".join(suspect["evidence"])
        assert suspect["type"] == bug.get("type")
        assert bug.get("holder", "") in (suspect["owner"] or "")
        assert all(bug.get(key, "") in evidence for key in ("text", "path", "member", "culprit"))
        if name not in ("overflow", "fragmentation"):
            assert suspect["objects"] == pytest.approx(bug["objects"], rel=0.01)


@pytest.mark.kernels
def test_types_agree_with_the_allocation_sites():
    result = score(SLABINFO, "--core", dump("6.12", "server-tracked").elf)
    assert result.bytes["named"] >= 0.85 * result.bytes["live"]
    for counts in (result.objects, result.bytes):
        assert counts["judged"] >= 0.8 * counts["typed"] >= 0.5 * counts["live"]
        assert counts["right"] >= 0.98 * counts["judged"], result.wrong.most_common(10)
