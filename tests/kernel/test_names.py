"""Aliases against the guest's sysfs, and stacks against its alloc_traces."""
import re
from collections import Counter, defaultdict

import pytest
from kernel import dump
from support import cache_named, need, run, slabinfo, slabinfo_json
from support.guests import WITH_MODULE, case, knowledge_of, source

READINGS = [(kernel, knowledge) for kernel in WITH_MODULE for knowledge in knowledge_of(kernel)]


@pytest.mark.parametrize("kernel, name, knowledge", [
    *(case(kernel, "clean", knowledge) for kernel, knowledge in READINGS),
    case("6.18", "five-levels", "btf")])
def test_aliases_equal_the_links_in_sysfs(kernel, name, knowledge):
    made = dump(kernel, name)
    groups = defaultdict(set)
    for alias, target in made.truth["aliases"].items():
        groups[target].add(alias)
    merged = sorted(sorted(names) for names in groups.values() if len(names) > 1)
    caches = slabinfo_json(*source(made, knowledge))["caches"]
    assert len(merged) > 10
    assert sorted(sorted([c["name"], *c["aliases"]]) for c in caches if c["aliases"]) == merged


@pytest.mark.parametrize("kernel", [case("6.12")])
@pytest.mark.parametrize("view", ["--objects", "--lists", "--layout", "--users", "-r"])
def test_an_alias_is_as_good_as_the_name(kernel, view):
    made = dump(kernel, "owners")
    name, alias = (entry["cache"] for entry in made.truth["merged"])
    assert cache_named(slabinfo_json(*source(made)), alias)["name"] == name
    by_name, by_alias = (slabinfo(*source(made), view, f"^{word}$").stdout
                         for word in (name, alias))
    assert by_name and by_alias == by_name


def labels_of(vmlinux):
    """Assembly code that has no size in vmlinux, as on ppc64le, is shown by its address."""
    rows = map(str.split, run(need("nm"), "-S", "--defined-only", vmlinux).stdout.splitlines())
    return {row[2] for row in rows if len(row) == 3}


def offsets_in(text, labels=()):
    """Frames as function+offset. Inlined frames have no offset, and the kernel omits them."""
    frames = re.findall(r"^\s*([\w.]+\+0x[0-9a-f]+)", text, re.MULTILINE)
    return tuple(frame for frame in frames if frame.split("+")[0] not in labels)


# Linux 5.10 has no alloc_traces.
@pytest.mark.parametrize("kernel, name, knowledge", [
    case(kernel, name, knowledge) for kernel, knowledge in READINGS if kernel != "5.10"
    for name in ("clean", "debug-owners")] + [case("6.18", "debug", "btf")])
def test_stacks_equal_alloc_traces(kernel, name, knowledge):
    made = dump(kernel, name)
    assert made.truth["alloc_traces"]
    labels = labels_of(made.vmlinux) if "ppc64le" in kernel and knowledge == "dwarf" else ()
    for cache, text in made.truth["alloc_traces"].items():
        expected, found = Counter(), Counter()
        for paragraph in text.strip().split("\n\n"):
            head, frames = paragraph.split("\n", 1)
            count, caller = head.split()[:2]
            stack, caller = offsets_in(frames, labels), caller.split("/")[0]
            # On riscv64 the kernel also lists its allocator, above the caller.
            expected[stack[stack.index(caller) if caller in stack else 0:]] += int(count)
        for user in slabinfo_json(*source(made, knowledge), "--users", f"^{cache}$")["users"]:
            found[offsets_in("\n".join(user["stack"]))] += user["objects"]
        assert found == expected, cache


@pytest.mark.parametrize("kernel, knowledge", [case(*reading) for reading in READINGS])
def test_stacks_name_the_functions_of_a_module(kernel, knowledge):
    options = source(dump(kernel, "debug"), knowledge)
    users = slabinfo_json(*options, "--users", "^plant_debug$")["users"]
    callers = [next(frame for frame in user["stack"] if "[plant]" in frame) for user in users]
    assert {c.split("+")[0] for c in callers} == {"plant_alloc_often", "plant_alloc_seldom"}
