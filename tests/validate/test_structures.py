"""Each break in the allocator's structures is one finding, with no debugging switched on."""
import pytest

from support import cache_named, slabinfo, slabinfo_json
from support.cores import program
from support.processes import started

# The deed of vandal.c, the kind of its finding, and whether an object is to blame.
DEEDS = [
    ("self_link", "freelist-cycle", True),
    ("ring", "freelist-cycle", True),
    ("unmapped_link", "freepointer", True),
    ("misaligned_link", "freepointer", True),
    ("link_to_other_slab", "freepointer", True),
    ("on_two_lists", "duplicate", True),
    ("twice_in_sheaves", "duplicate", True),
    ("wild_freelist", "freepointer", False),
    ("short_freelist", "count", False),
    ("wrong_inuse", "count", False),
    ("wrong_nr_partial", "count", False),
    ("wrong_nr_slabs", "count", False),
    ("no_objects", "slab", False),
    ("wild_next", "list", False),
    ("wild_prev", "list", False),
    ("slab_loop", "list", False),
    ("frozen_on_node", "list", False),
    ("full_on_partial", "list", False),
    ("on_no_list", "list", False),
    ("wrong_cache", "list", False),
    ("no_cache", "slab", False),
    ("cache_loop", "list", False),
    ("zero_size", "cache", False),
]


@pytest.mark.parametrize("deed, kind, blames", DEEDS)
@pytest.mark.parametrize("debug", ["-", "FZPU"])
def test_one_finding(deed, kind, blames, debug):
    if debug != "-" and kind == "duplicate":
        debug = "-;FZPU,bystander"  # with checks on, the allocator refuses the second free itself
    with started([program("vandal"), deed], {"SLUB_DEBUG": debug}) as running:
        document = slabinfo_json("--pid", running.pid, "-v", status=1)
    (finding,) = document["findings"]
    assert finding["kind"] == kind
    assert finding["cache"] == (None if deed == "cache_loop" else "victim")
    assert finding["object"] == (running.ready if blames else None)
    assert document["in_flight"] == []
    if deed != "wrong_cache":
        assert cache_named(document, "bystander")["live_objects"] == 2001


# What a thread in the allocator can leave behind. No other deed is excused by one.
PASSING = ["wrong_nr_slabs", "frozen_on_node", "full_on_partial", "on_no_list", "wrong_nr_partial"]


@pytest.mark.parametrize("deed, kind", [
    (deed, kind) for deed, kind, _ in DEEDS if deed not in ("on_two_lists", "twice_in_sheaves")])
def test_a_thread_in_the_allocator_excuses_only_what_it_can_cause(deed, kind):
    status = 0 if deed in PASSING else 1
    with started([program("vandal"), deed, "locked"]) as running:
        document = slabinfo_json("--pid", running.pid, "-v", status=status)
        text = slabinfo("--pid", running.pid, "-v", status=status)
    assert [found["kind"] for found in document["findings" if status else "in_flight"]] == [kind]
    assert ("no damage found.\n" in text.stdout) == (not status and document["complete"])
    assert [note["text"] for note in document["notes"] if note["text"] not in text.stderr] == []


def test_the_summary_says_what_was_not_checked():
    with started([program("vandal"), "nothing"], {"SLUB_DEBUG": "Z,victim"}) as running:
        text = slabinfo("--pid", running.pid, "-v", "victim\\|bystander").stdout
    assert text.splitlines()[:4] == [
        "Not checked:",
        "  no redzones in bystander: overflows and underflows go unseen; "
        "SLUB_DEBUG=Z turns this on",
        "  no poison in any cache: writes after free go unseen; SLUB_DEBUG=P turns this on",
        "  no tracks in any cache: findings have no stacks; SLUB_DEBUG=U turns this on"]
