"""What the kernel prints, in the forms of every release and through every kind of log."""
import json
import random

import pytest
from support import SLABRUN, SOURCE, compile_program, run, slabinfo, slabinfo_json
from support.counters import Row, proc_text
from support.kernel_text import (CARRIERS, ERAS, STACK, Damage, carried, findings_of,
                                 kfence_report, kmemleak_entry, oom_report, random_damage, shown,
                                 slub_report, trace_entry)

OVERFLOW = Damage("kmalloc-96", "redzone-right", 96, 96, "pear_open+0x41/0x120 [pear]", "")
each_carrier = pytest.mark.parametrize("carrier", CARRIERS)


def callers(chance, count):
    return [f"pear_site{n}+{chance.randint(1, 255):#x}/0x1f0 [pear]" for n in range(count)]


def stack_of(caller):
    return [shown(frame) for frame in (caller, *STACK)]


@each_carrier
def test_slub_reports_of_every_release(save, carrier):
    chance = random.Random(carrier)
    damages = [(random_damage(chance, n), era) for n, era in enumerate(list(ERAS) * 4)]
    lines = [line for damage, era in damages for line in slub_report(damage, era)]
    document = slabinfo_json(save(carried(chance, lines, carrier)), "-v", status=1)
    assert findings_of(document) == [damage.finding for damage, _ in damages]
    assert [f["object"] is not None for f in document["findings"]] == [
        ERAS[era][0] in ("real", "narrow") for _, era in damages]


@each_carrier
def test_kfence_reports(save, carrier):
    chance = random.Random(carrier)
    damages = [random_damage(chance, n) for n in range(12)]
    lines = [line for n, damage in enumerate(damages) for line in kfence_report(damage, n % 2)]
    document = slabinfo_json(save(carried(chance, lines, carrier)), "-v", status=1)
    assert findings_of(document) == [damage.finding for damage in damages]
    assert {tuple(f["access"]) for f in document["findings"]} == {tuple(stack_of("poke+0xa6/0x"))}


@each_carrier
def test_kmemleak(save, carrier):
    chance = random.Random(carrier)
    sites = callers(chance, 5)
    leaks = [(0xffff888102a41000 + 4096 * n, chance.randint(1, 999), chance.choice(sites))
             for n in range(30)]
    lines = [line for leak in leaks + leaks[:9]  # a second scan lists them again
             for line in kmemleak_entry(*leak, old=chance.random() < 0.5)]
    document = slabinfo_json(save(carried(chance, lines, carrier)), "--leaks", status=1)
    sizes = {site: [size for _, size, caller in leaks if caller == site] for site in sites}
    assert [(g["bytes"], g["objects"], g["stack"]) for g in document["leaks"]] == sorted(
        ((sum(each), len(each), stack_of(site)) for site, each in sizes.items() if each),
        reverse=True)


@each_carrier
def test_alloc_traces_and_alloc_calls(save, carrier):
    chance = random.Random(carrier)
    entries = [(900 - 37 * n, caller, n % 2) for n, caller in enumerate(callers(chance, 8))]
    lines = ["# cat /sys/kernel/debug/slab/kmalloc-2k/alloc_traces",
             *(line for entry in entries for line in trace_entry(*entry))]
    users = slabinfo_json(save(carried(chance, lines, carrier)), "--users")["users"]
    assert [(g["cache"], g["objects"], g["bytes"], g["stack"]) for g in users] == [
        ("kmalloc-2k", count, 2048 * count, stack_of(caller)[:3 if stack else 1])
        for count, caller, stack in entries]


@each_carrier
def test_allocinfo(save, carrier):
    chance = random.Random(carrier)
    sites = [(chance.randint(1, 1 << 40), chance.randint(1, 9999), f"drivers/pear{n}.c:{n + 9}")
             for n in range(20)]
    lines = ["allocinfo - version: 1.0", "#     <size>  <calls> <tag info>",
             "           0        0 init/main.c:1370 func:do_initcalls",
             *(f"{size:12} {calls:8} {place} [pear] func:grab" for size, calls, place in sites)]
    users = slabinfo_json(save(carried(chance, lines, carrier)), "--users")["users"]
    assert [(g["bytes"], g["objects"], g["stack"]) for g in users] == [
        (size, calls, [f"grab [pear] ({place})"]) for size, calls, place in sorted(sites)[::-1]]


@each_carrier
def test_oom_reports(save, carrier):
    chance = random.Random(carrier)
    caches = [(f"pear_{n}", used, used + chance.randint(0, 99))
              for n, used in enumerate(chance.sample(range(1, 10 ** 7), 30))]
    page = chance.choice([4, 16, 64])
    document = slabinfo_json(save(carried(chance, oom_report(caches, page), carrier)))
    assert [(c["name"], c["used_bytes"] >> 10, c["bytes"] >> 10, c["live_objects"])
            for c in document["caches"]] == [(*cache, None) for cache in caches]
    assert (document["memory"]["total"], document["memory"]["unreclaimable"]) == (
        262144 * page << 10, 50000 * page << 10)
    assert document["caches"][0]["ram_percent"] == pytest.approx(100 * caches[0][2] / 262144 / page)


@each_carrier
def test_meminfo(save, carrier):
    chance = random.Random(carrier)
    total, reclaimable, rest = (chance.randint(10 ** n, 4 * 10 ** n) for n in (9, 6, 7))
    lines = [f"MemTotal:    {total} kB", "MemFree:  12 kB", f"Slab:    {reclaimable + rest} kB",
             f"SReclaimable:   {reclaimable} kB", f"SUnreclaim:  {rest} kB"]
    memory = slabinfo_json(save(carried(chance, lines, carrier)))["memory"]
    assert [memory[key] >> 10 for key in ("total", "slab", "reclaimable", "unreclaimable")] == [
        total, reclaimable + rest, reclaimable, rest]


def test_our_list_of_an_oom_report_and_its_snapshot_read_back(save):
    report = save(oom_report([("apple", 3750, 4000), ("pear", 1, 262144)]))
    text = slabinfo(report, "-S").stdout
    assert text.splitlines()[1].split() == ["pear", "1KB", "262144KB", "25.0%"]
    for again in (text, slabinfo(report, "--json").stdout):
        assert {(c["name"], c["used_bytes"], c["bytes"])
                for c in slabinfo_json(save(again, "again"))["caches"]} == {
            ("apple", 3750 << 10, 4000 << 10), ("pear", 1 << 10, 1 << 28)}
    assert "bytes only" in slabinfo(report, "--proc", status=2).stderr


def test_repeats_are_folded(save):
    other = OVERFLOW._replace(cache="kmalloc-8")
    path = save(3 * slub_report(OVERFLOW, "6.1") + slub_report(other, "6.1"))
    document = slabinfo_json(path, "-v", status=1)
    assert [(f["cache"], f["repeats"]) for f in document["findings"]] == [
        ("kmalloc-96", 3), ("kmalloc-8", 1)]
    text = slabinfo(path, "-v", "96", status=1).stdout
    assert "past the object's end" in text and "3 times" in text and "kmalloc-8" not in text


def test_two_cpus_that_print_at_once(save):
    ours = [f"[ 8.1][ T733] {line}" for line in slub_report(OVERFLOW, "6.1")]
    mixed = [each for line in ours for each in (line, "[ 8.1][  C2]  stranger+0x10/0x20")]
    assert findings_of(slabinfo_json(save(mixed), "-v", status=1)) == [OVERFLOW.finding]


@pytest.mark.parametrize("message, kind", [
    ("Object already free", "duplicate"), ("Freepointer corrupt", "freepointer"),
    ("Invalid object pointer 0xffff888104c2a361", "interior-pointer"),
    ("Wrong object count. Counter is 7 but counted were 6", "count"),
    ("Objects remaining in pear on __kmem_cache_shutdown()", "objects-remaining"),
    ("Something from a later release", "slab")])
def test_reports_without_wrong_bytes(save, message, kind):
    (finding,) = slabinfo_json(save([f"BUG pear (Not tainted): {message}"]), "-v",
                               status=1)["findings"]
    assert (finding["cache"], finding["kind"], finding["text"]) == ("pear", kind, message)


def test_a_report_of_libkmem(save):
    program = compile_program(SOURCE / "dumps/corpus/cases/overflow.c")
    said = run(SLABRUN, "-d", "FZPU", "--", program, "bug", status=None).stderr
    (finding,) = slabinfo_json(save(said), "-v", status=1)["findings"]
    assert f"BUG {finding['kind']} in {finding['cache']}:" in said
    assert f"offset {finding['offset']}:" in said and finding["alloc"]["stack"][0] in said


def test_a_log_without_a_report_is_not_called_clean(save):
    done = slabinfo(save(oom_report([("pear", 1, 4)])), "-v", status=2)
    assert "does not show that the heap is sound" in done.stderr and not done.stdout
    assert "reports of damage (-v)" in slabinfo(save(slub_report(OVERFLOW, "6.1")), status=2).stderr


def test_growth_of_stacks(save):
    def sample(minute, count):
        return [f"2026-02-03 10:{minute:02}:00", "==> /sys/kernel/debug/slab/pear/alloc_traces <==",
                *trace_entry(700, "steady+0x8/0x40"), *trace_entry(count, "leaky+0x8/0x40"),
                *proc_text([Row("pear", 800, 40)]).splitlines()]

    log = save(sample(0, 5) + sample(10, 50) + sample(20, 105))
    pair = [save(sample(0, 5), "old"), save(sample(20, 105), "new")]
    for sides in ([log], pair):
        diff = slabinfo_json("--diff", *sides)["diff"]
        assert diff["seconds"] == 1200
        assert [(g["stack"][0], g["objects"], g["bytes"]) for g in diff["stacks"]] == [
            ("leaky+0x8", 100, 100 * 192)]
    assert slabinfo(log, "--folded").stdout == "".join(
        f"do_syscall_64;misc_open;{name};pear {192 * count}\n"
        for name, count in (("steady", 700), ("leaky", 105)))


def test_lists_of_users_with_nothing_between_them(save):
    for entry in (lambda n: trace_entry(n, "grab+0x8/0x40"),
                  lambda n: [f"{64 * n} {n} fs/pear.c:41 func:grab"]):
        document = slabinfo_json("--diff", save(entry(5) + entry(7) + entry(12)))
        assert [group["objects"] for group in document["diff"]["stacks"]] == [7]
        assert "comes again" in document["notes"][0]["text"]


def test_text_in_a_report_or_a_snapshot_stays_text(save):
    report = save(slub_report(OVERFLOW._replace(cache="a\033[2Jb"), "6.1"))
    snapshot = slabinfo_json(report, "-v", status=1)
    snapshot["findings"][0] |= {"cache": "a\033[2Jb", "alloc": {"stack": [7, "\033[2J"]}}
    for path in (report, save(json.dumps(snapshot), "snapshot")):
        text = slabinfo(path, "-v", status=1).stdout
        assert r"a\x1b[2Jb" in text and "\033" not in text
