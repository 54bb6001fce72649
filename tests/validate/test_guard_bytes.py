"""Writes into a core of a sound heap, and expects the validator to point at just that."""
import json
import random
import shutil
import struct

import pytest

from support import slabinfo, slabinfo_json
from support.cores import Core, core_of, program
from support.processes import started

FLIPS = 60


@pytest.fixture(scope="module")
def sound(tmp_path_factory):
    core, ranges = core_of("healthy", path=tmp_path_factory.mktemp("sound") / "sound",
                           env={"SLUB_DEBUG": "FZPU"})
    return core, sorted(set(map(tuple, json.loads(ranges))))


@pytest.fixture
def core(sound, tmp_path):
    return Core(shutil.copy(sound[0].path, tmp_path / "copy"))


def objects(sound, cache, kind):
    return [entry[1] for entry in sound[1] if entry[0] == cache and entry[4] == kind]


def live_objects(sound, cache):
    return sorted(set(objects(sound, cache, "redzone-left")) - set(objects(sound, cache, "poison")))


def findings(core, *options):
    return slabinfo_json("--core", core.path, "-v", *options, status=1)["findings"]


def test_the_sound_heap_is_clean(core):
    document = slabinfo_json("--core", core.path, "-v")
    assert document["findings"] == document["in_flight"] == document["unreadable"] == []
    assert [(gap["check"], gap["examples"], gap["setting"]) for gap in document["unchecked"]] == [
        ("poison", ["constructed"], None)]


@pytest.mark.parametrize("kind", ["redzone-left", "redzone-right", "poison", "padding",
                                  "slab padding"])
def test_one_changed_byte_is_found_at_its_object_and_offset(sound, core, kind):
    rng = random.Random(kind)
    ranges = [entry for entry in sound[1] if entry[4] == kind]
    caches = sorted({entry[0] for entry in ranges})
    for _ in range(FLIPS):
        cache = rng.choice(caches)
        _, base, start, length, _ = rng.choice([entry for entry in ranges if entry[0] == cache])
        offset = start + rng.choice([0, length - 1, rng.randrange(length)])
        (old,) = core.read(base + offset, 1)
        values = {0xbb, 0xcc, 0x6b, 0xa5, 0x5a, 0, rng.randrange(256)}
        new = rng.choice(sorted(values - {old}))
        core.write(base + offset, bytes([new]))
        (finding,) = findings(core)
        core.write(base + offset, bytes([old]))
        expected = {"kind": kind.removeprefix("slab "), "cache": cache or "kmalloc-large",
                    "object": None if kind == "slab padding" else hex(base), "offset": offset,
                    "length": 1, "expected": f"{old:02x}", "found": f"{new:02x}"}
        assert {key: finding[key] for key in expected} == expected


def first_slot_and_pitch(sound, cache):
    starts = objects(sound, cache, "redzone-left")
    pitch = min(b - a for a, b in zip(starts, starts[1:]))
    return next(start for start in live_objects(sound, cache)
                if {start - pitch, start + pitch, start + 2 * pitch} <= set(starts)), pitch


@pytest.mark.parametrize("data", [b"A", b"\0", b"kZ text with the bytes of the patterns "])
def test_an_overflow_across_three_slots_is_one_finding(sound, core, data):
    start, pitch = first_slot_and_pitch(sound, "shape-64")
    core.write(start, (data * 3 * pitch)[:2 * pitch + 30])
    (finding,) = findings(core)
    assert (finding["kind"], finding["object"], finding["offset"], finding["slots"]) == (
        "redzone-right", hex(start), 64, 3)
    assert finding["neighbour"]["object"] == hex(start + pitch)
    assert finding["tracks_overwritten"] and finding["alloc"] is None


def test_an_overflow_across_slabs_is_one_finding(sound, core):
    slabs = objects(sound, "shape-5000", "slab padding")
    size = min(b - a for a, b in zip(slabs, slabs[1:]))
    base = next(slab for slab in slabs if slab + size in slabs)
    start = max(start for start in live_objects(sound, "shape-5000") if start < base + size)
    core.write(start, b"A" * (base + size + 100 - start))
    (finding,) = findings(core)
    assert (finding["kind"], finding["object"]) == ("redzone-right", hex(start))


def test_a_long_underflow_blames_the_object_above(sound, core):
    start, pitch = first_slot_and_pitch(sound, "shape-64")
    core.write(start - 12, b"U" * 12)
    (finding,) = findings(core)
    assert (finding["kind"], finding["object"], finding["offset"]) == (
        "redzone-left", hex(start), -12)
    assert finding["neighbour"]["object"] == hex(start - pitch)


def test_damage_at_the_edge_of_a_slot_names_the_neighbour_below(sound, core):
    start, pitch = first_slot_and_pitch(sound, "shape-64")
    core.write(start - 8, b"edge")
    (finding,) = findings(core)
    assert finding["neighbour"]["role"] == "source"
    assert finding["neighbour"]["object"] == hex(start - pitch)
    assert "healthy.c:" in finding["neighbour"]["alloc"]["stack"][0]


def test_separate_writes_stay_separate(sound, core):
    start = live_objects(sound, "shape-100")[0]
    core.write(start - 1, b"<")
    core.write(start + 100, b">")
    assert [(finding["kind"], finding["offset"]) for finding in findings(core)] == [
        ("redzone-left", -1), ("redzone-right", 100)]


def test_the_text_reads_like_a_diagnosis(sound, core):
    start = objects(sound, "shape-100", "poison")[0]
    core.write(start + 8, struct.pack("<I", 0x6b6b6b6b - 1))
    lines = slabinfo("--core", core.path, "-v", status=1).stdout.splitlines()
    assert lines[0] == f"poison in shape-100, object {start:#x} (free, 100 bytes)"
    assert "  looks like a counter decremented by 1 after the free" in lines
    at = next(i for i, line in enumerate(lines) if " 6a " in line)
    column = lines[at].index(" 6a ") + 1
    assert (lines[at + 1].index("^^"), lines[at + 2].rindex("6b")) == (column, column)
    assert [line.split()[0] for line in lines if " by pid " in line] == ["allocated", "freed"]
    assert lines[-1].endswith("1 finding in shape-100.")


def test_a_flood_in_one_cache_is_cut_short_and_hides_no_other(sound, core):
    flooded = objects(sound, "shape-24", "redzone-left")
    for start in [*flooded, live_objects(sound, "shape-1000")[0]]:
        core.write(start - 1, b"!")
    document = slabinfo_json("--core", core.path, "-v", "-N", 10, status=1)
    assert document["finding_count"] == len(flooded) + 1
    assert sorted(finding["cache"] for finding in document["findings"]) == (
        ["shape-1000"] + ["shape-24"] * 9)
    assert len(findings(core, "shape-1000")) == 1


def test_a_heap_that_is_damaged_everywhere_gets_a_short_report():
    with started([program("vandal"), "every_redzone"], {"SLUB_DEBUG": "FZPU"}) as running:
        document = slabinfo_json("--pid", running.pid, "-v", status=1)
    assert (document["finding_count"], len(document["findings"])) == (20000, 100)
