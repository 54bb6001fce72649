"""Counts and addresses from dumps, against what was planted and what the kernel itself said."""
import pytest
from kernel import dump
from support import cache_named, slabinfo, slabinfo_json
from support.guests import (PACKAGED, WITH_MODULE, assert_planted_counts, case, knowledge_of,
                            proc_rows, source)

DUMPS = [
    *((kernel, name, form, True) for kernel in PACKAGED for name, form in
      (("clean", "elf"), ("clean", "kdump"), ("nonote", "elf"), ("debug", "elf"))),
    *((kernel, name, form, kernel == "6.12") for kernel in ("6.12", "7.3") for name, form in
      (("five-levels", "elf"), ("five-levels", "kdump"), ("five-levels-nonote", "elf"))),
    *(("6.1", name, form, False) for name in ("production", "filtered")
      for form in ("elf", "kdump")),
    *((kernel, "kfence", "elf", False) for kernel in ("6.12", "7.3")),
    ("6.1-arm64-64k", "clean", "elf", False),
    ("6.1-arm64-64k", "clean", "kdump", False),
    ("6.1-slab", "clean", "elf", False),
    ("6.1-slab", "clean", "kdump", False),
    ("6.12-tags", "tags", "elf", False),
    ("6.12-tiny", "clean", "elf", False),
]


@pytest.mark.parametrize("kernel, name, form, knowledge", [
    case(kernel, name, form, knowledge, in_ci=in_ci)
    for kernel, name, form, in_ci in DUMPS for knowledge in knowledge_of(kernel)])
def test_live_counts_equal_the_planted_ones(kernel, name, form, knowledge):
    made = dump(kernel, name)
    document = slabinfo_json(*source(made, knowledge, form), status=None)
    # A filtered ELF file does not tell pages of zeros from pages that were left out.
    assert document["complete"] or (name, form) == ("filtered", "elf")
    assert document["allocator"] == ("slab" if kernel == "6.1-slab" else "slub")
    assert_planted_counts(document, made.truth)
    if name == "kfence":
        assert any(cache["in_kfence"] for cache in made.truth["caches"])


@pytest.mark.parametrize("kernel, name", [
    *(case(kernel, name) for kernel in PACKAGED for name in ("clean", "debug")),
    case("6.1-slab", "clean")])
def test_totals_equal_those_of_proc_slabinfo(kernel, name):
    made = dump(kernel, name)
    before, after = (proc_rows(made.truth[key]) for key in ("slabinfo", "slabinfo_after"))
    ours = proc_rows(slabinfo(*source(made), "--proc").stdout)
    assert ours.keys() == before.keys()
    # Reading the file allocates too, so the kernel's live count is the truth nowhere.
    for row in (*before.values(), *after.values(), *ours.values()):
        del row["live_objects"]
    steady = [cache for cache in before if before[cache] == after[cache]]
    differing = {cache for cache in steady if ours[cache] != before[cache]}
    assert len(steady) > len(before) * 0.7
    # A slab may also have come and gone between the two readings.
    assert len(differing) <= 5 and not differing & {c["name"] for c in made.truth["caches"]}


@pytest.mark.parametrize("kernel, name", [
    *(case(kernel, name) for kernel in WITH_MODULE for name in ("clean", "debug")),
    case("6.12", "kfence", in_ci=False), case("6.1-slab", "clean")])
def test_the_objects_listed_are_those_that_the_module_holds(kernel, name):
    made = dump(kernel, name)
    listed = slabinfo_json(*source(made), "--objects", "^plant_")["objects"]
    for cache in made.truth["caches"]:
        addresses = {int(item["object"], 16) for item in listed if item["cache"] == cache["name"]}
        assert len(addresses) == cache["live"], cache["name"]
        assert sum(addresses) % (1 << 64) == int(cache["address_sum"], 16), cache["name"]


@pytest.mark.parametrize("kernel", map(case, [*WITH_MODULE, "6.1-slab"]))
@pytest.mark.parametrize("name", ["plant_small", "plant_large", "plant_debug"])
@pytest.mark.parametrize("state", ["live", "free"])
def test_whatis_knows_an_address_inside_an_object(kernel, name, state):
    made = dump(kernel)
    (planted,) = [cache for cache in made.truth["caches"] if cache["name"] == name]
    address, offset = planted[f"{state}_example"], planted["object_size"] - 1
    found = slabinfo_json(*source(made), "--whatis", hex(int(address, 16) + offset))["whatis"]
    assert (found["cache"], found["object"], found["offset"], found["state"]) == (
        name, address, offset, state)


@pytest.mark.parametrize("kernel", [case("6.1", in_ci=False)])
def test_a_thousand_caches_are_all_found(kernel):
    made = dump(kernel, "sweep")
    document = slabinfo_json(*source(made))
    for cache in made.truth["sweep"]:
        assert cache_named(document, cache["name"])["object_size"] == cache["size"]


@pytest.mark.kernels
def test_a_slob_kernel_is_told_to_have_no_caches():
    done = slabinfo(*source(dump("6.1-slob", "bare")), status=2)
    assert "SLOB" in done.stderr and not done.stdout
