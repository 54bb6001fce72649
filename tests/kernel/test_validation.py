"""Healthy kernels yield nothing, and planted damage yields just itself."""
import functools
import re

import pytest
from kernel import BUSY_DUMPS, dump
from support import slabinfo, slabinfo_json
from support.guests import PACKAGED, WITH_MODULE, case, knowledge_of, source

BYTE_FAULTS = ["redzone_left", "redzone_right", "after_free", "bit_flip", "decrement",
               "slot_padding", "slab_padding", "three_slots"]
STRUCTURE_FAULTS = ["freepointer", "misaligned", "self_link", "double_free", "counter",
                    "no_objects", "frozen", "list_link"]


@pytest.mark.parametrize("kernel, name", [
    *(case(kernel, name) for kernel in PACKAGED for name in ("clean", "debug")),
    *(case(kernel, name) for kernel in WITH_MODULE for name in ("owners", "debug-owners")),
    case("6.12", "five-levels"), case("6.12", "kfence", in_ci=False), case("7.3", "kfence"),
    case("6.1", "production", in_ci=False), case("6.1", "filtered", in_ci=False),
    case("6.1-slab", "clean"), case("6.12-tags", "tags"), case("6.12-tiny", "clean")])
def test_a_healthy_kernel_has_no_findings(kernel, name):
    for knowledge in knowledge_of(kernel):
        document = slabinfo_json(*source(dump(kernel, name), knowledge), "-v", status=None)
        assert document["findings"] == [], knowledge
        assert document["complete"] or name == "filtered", knowledge


@pytest.mark.parametrize("kernel", [
    case(kernel, in_ci=kernel == "6.12") for kernel in ("5.10", "6.1", "6.12", "6.18", "7.3")])
def test_a_kernel_caught_at_work_has_no_findings(kernel):
    for name in BUSY_DUMPS:
        assert slabinfo_json(*source(dump(kernel, name)), "-v", status=None)["findings"] == [], name


@pytest.mark.parametrize("kernel", [case("6.1"), case("6.12"), case("7.3")])
def test_an_oops_in_kmalloc_leads_to_the_object_that_was_written_to(kernel):
    made = dump(kernel, "oops")
    for form in ("elf", "kdump"):
        (finding,) = slabinfo_json(*source(made, "btf", form), "-v", status=1)["findings"]
        assert finding["kind"] == "freepointer"
        assert {key: finding[key] for key in ("cache", "object", "offset")} == {
            key: made.truth[key] for key in ("cache", "object", "offset")}
        assert int(finding["link"]["written"], 16) == made.truth["written"]
    assert "1 finding in kmalloc-128" in slabinfo(*source(made), "-v", status=1).stdout


@functools.cache
def findings_in(kernel, name):
    return slabinfo_json(*source(dump(kernel, name)), "-v", status=1)["findings"]


def functions_in(track):
    return [re.match(r"\w*", frame)[0] for frame in track["stack"]]


def visible_faults(kernel, name):
    if name == "debug-faults":
        return BYTE_FAULTS + ["kmalloc_redzone"] * (kernel.split("-")[0] not in ("5.10", "6.1"))
    # Linux 5.10 paints nothing unless it was booted with slub_debug.
    return STRUCTURE_FAULTS + BYTE_FAULTS * (kernel != "5.10")


@pytest.mark.parametrize("kernel, name, fault", [
    case(kernel, name, fault) for kernel in WITH_MODULE for name in ("faults", "debug-faults")
    for fault in visible_faults(kernel, name)])
def test_a_planted_fault_is_named(kernel, name, fault):
    (planted,) = [entry for entry in dump(kernel, name).truth["faults"] if entry["name"] == fault]
    (finding,) = [f for f in findings_in(kernel, name) if f["cache"] == planted["cache"]]
    assert finding["kind"] == planted["kind"]
    if planted["blames"] == "slab":
        assert finding["slab"] == planted["slab"]
        return
    assert (finding["object"], finding["offset"]) == (planted["object"], planted["offset"])
    if fault in BYTE_FAULTS and fault != "three_slots":
        assert "plant_victim_alloc" in functions_in(finding["alloc"])
    if planted["kind"] == "poison":
        assert "plant_victim_free" in functions_in(finding["free"])


@pytest.mark.parametrize("kernel, name", [
    case(kernel, name) for kernel in WITH_MODULE for name in ("faults", "debug-faults")])
def test_only_the_damaged_caches_have_findings(kernel, name):
    damaged = sorted(fault["cache"] for fault in dump(kernel, name).truth["faults"]
                     if fault["name"] in visible_faults(kernel, name))
    assert sorted(finding["cache"] for finding in findings_in(kernel, name)) == damaged


@pytest.mark.parametrize("kernel, member", [case("6.12", "cpu_slab"), case("6.12", "random")])
def test_a_renamed_member_is_refused_and_not_miscounted(kernel, member, tmp_path):
    old, new = (f"\0{name}\0".encode() for name in (member, member.upper()))
    (tmp_path / "vmcore").write_bytes(dump(kernel, "oops").elf.read_bytes().replace(old, new))
    error = slabinfo("--core", tmp_path / "vmcore", status=2).stderr
    (tmp_path / "vmcore").unlink()
    assert f"no member '{member}'" in error and "although" in error
