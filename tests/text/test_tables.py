"""Tables as other tools print them, and as pipelines, logs and mail leave them."""
import random
import subprocess
import textwrap

import pytest
from support import SLABTOP, compile_program, need, run, slabinfo, slabinfo_json, SOURCE
from support.counters import (HEADER, ROWS, Row, expected, figures, proc_text, random_rows,
                              write_tree)

BASE = [Row("apple", 60000, 1000, 64), Row("pear", 3000, 100, 1024, 8), Row("walnut", 300, 10, 128),
        Row("quince", 0, 0, 256)]
GROWN = [BASE[0]._replace(slabs=1256), *BASE[1:]]


def shell(command, text):
    return subprocess.run(command, shell=True, input=text, text=True, capture_output=True,
                          check=True).stdout


def growth(*options, **more):
    document = slabinfo_json("--diff", *options, **more)
    return ([(c["name"], c["state"], c["bytes"]) for c in document["diff"]["caches"]],
            document["diff"], " ".join(note["text"] for note in document["notes"]))


def top(text, *options):
    return run(SLABTOP, "-o", "--file", "-", *options, input=text).stdout


@pytest.mark.parametrize("command", [
    "sort", "sort -r", "sort -k3,3n", "sort -k2,2nr", "tail -n+3 | sort -k4,4n", "cat -n", "nl",
    "cat -n | expand", "grep -n .", "grep -H --label=box/proc/slabinfo .",
    "grep --color=always -e a -e $", "fold -s -w72", "fold -s -w45 | sed 's/^/> > /'", "fold -w80",
    "sed 's/^/Feb  3 10:00:00 boxa slabs[700]: /'", "sed 's/^/2026-02-03T10:00:00Z boxa root: /'"])
def test_a_table_through_a_pipeline(save, command):
    rows = random_rows(len(command), 60)
    path = save(shell(command, proc_text(rows)))
    document = slabinfo_json(path)
    assert sorted(figures(document)) == sorted(expected(rows)) and not document["notes"]
    grown = [rows[0]._replace(slabs=rows[0].slabs + 1), *rows[1:]]
    log = save("".join(shell(command, proc_text(each)) for each in (rows, rows, grown)))
    changes, diff, _ = growth(log)
    assert (changes, diff["samples"]) == ([(rows[0].name, "changed", 4096 * rows[0].pages)], 3)


def scaled(size):
    """As procps 4.0.6 writes a size with --human."""
    for unit, step in (("Gi", 30), ("Mi", 20), ("Ki", 10)):
        if size >> step:
            return f"{size >> step}{unit}" if size >> step > 9 else f"{size / 2 ** step:.1f}{unit}"
    return f"{size}B"


def procps_406(rows, size):
    return "    OBJS   ACTIVE  USE OBJ SIZE  SLABS OBJ/SLAB CACHE SIZE NAME\n" + "".join(
        f"{r.total:8} {r.live:8} {100 * r.live // (r.total or 1):3}% {r.size / 1024:7.2f}K "
        f"{r.slabs:6} {r.per_slab:8} {size(r.bytes):>10} {r.name:23}\n" for r in rows)


def kmem(rows, old):
    def line(address, r):
        counts = f"{r.size:8} {r.live:10} {r.total:9} {r.slabs:6} {4 * r.pages:5}k"
        return f"{address:x} {r.name:20} {counts}\n" if old else f"{address:x} {counts}  {r.name}\n"

    return "crash> kmem -s\nCACHE  OBJSIZE  ALLOCATED  TOTAL  SLABS  SSIZE  NAME\n" + "".join(
        line(0xffff8880aa000000 + 256 * n, row) for n, row in enumerate(rows))


def ours(*options):
    return lambda rows: slabinfo("-", *options, input=proc_text(rows)).stdout


TOOLS = {
    "procps 4.0.6": lambda rows: procps_406(rows, lambda size: size >> 10),
    "procps 4.0.6 --human": lambda rows: procps_406(rows, scaled),
    "slabtop --human": lambda rows: top(proc_text(rows), "--human"),
    "kmem -s": lambda rows: kmem(rows, False),
    "kmem -s of crash 7.1": lambda rows: kmem(rows, True),
    "list": ours("-z"), "list by loss": ours("-zL"), "list in bytes": ours("-zBS"),
    "-X": ours("-X", "-z", "-N", "999"), "-r": ours("-r"), "metrics": ours("--prometheus"),
}


def counts(items):
    return sorted((name, live, total, slabs, size) for name, live, total, _, slabs, size in items)


@pytest.mark.parametrize("tool", TOOLS)
def test_other_tables(save, tool):
    chance = random.Random(tool)
    rows = random_rows(chance.random(), 80)
    text = TOOLS[tool](rows)
    for form in (text, text.replace("\n", "\r\n\r\n").encode("utf-16"),
                 textwrap.indent(text, "> ")):
        document = slabinfo_json(save(form))
        assert counts(figures(document)) == counts(expected(rows))
        assert not any("sample" in note["text"] for note in document["notes"])


def test_vmstat(save):
    rows = [row for row in random_rows(7, 300) if row.size <= 1024 and row.pages == 1]
    shim = compile_program(SOURCE / "tests/fronts/redirect.c", flags=["-shared", "-fPIC"], libs=[])
    text = run(need("vmstat"), "-m",
               env={"LD_PRELOAD": str(shim), "SLABINFO_TEXT": str(save(proc_text(rows)))}).stdout
    assert text.count("Cache") > 1
    rows = [row._replace(name=row.name[:24]) for row in rows]
    for form in (text, shell("grep -v Cache | sort -k3n", text)):
        assert sorted(figures(slabinfo_json(save(form)))) == sorted(expected(rows))
    assert growth(save(text + text))[1] == {"caches": [], "samples": 2}


def test_the_list_and_the_aliases_of_a_tree(save, tmp_path):
    aliases = write_tree(tmp_path / "tree", ROWS, seed=1)
    listed = slabinfo_json(save(slabinfo(tmp_path / "tree", "-z").stdout))
    assert sorted(c["bytes"] for c in listed["caches"]) == sorted(row.bytes for row in ROWS)
    assert any(aliases.values())
    for options in ("-a", "-ai"):
        both = save(proc_text(ROWS) + slabinfo(tmp_path / "tree", options).stdout)
        assert {c["name"]: c["aliases"] for c in slabinfo_json(both)["caches"]} == aliases


@pytest.mark.parametrize("first, second, seconds", [
    ("Dec 31 10:00:00", "Jan  2 11:00:00", 49 * 3600), ("Feb 28 23:00:00", "Mar  1 00:00:00", 3600),
    ("Feb 29 23:00:00", "Mar  1 00:00:00", 3600),
    ("02/13/26 10:00:00", "02/15/26 11:00:00", 176400),
    ("13/02/2026 10:00", "15/02/2026 11:00", 176400),
    ("03.02.2026 10:00", "05.02.2026 11:00", 176400),
    ("02/03/26 10:00:00", "02/03/26 01:00:00 PM", 10800), ("2026-02-03", "2026-02-05", 172800),
    ("2026-02-03_10-00-00", "2026-02-05_11-00-00", 176400),
    ("03-Feb-2026 10:00:00", "05-Feb-2026 11:00:00", 176400),
    ("Sun Mar 29 01:30:00 CET 2026", "Sun Mar 29 03:30:00 CEST 2026", 3600),
    ("2026-02-03 10:00:00\n 10:00:00 up 3:10", "2026-02-05 11:00:00\n 11:00:00 up 2 days", 176400),
    ("02/03/26 10:00:00", "02/05/26 11:00:00", "ambiguous"),
    ("Di 3. Feb 10:00:00 CET 2026", "Do 5. Feb 11:00:00 CET 2026", "unknown spelling"),
    ("2026-02-05 10:00:00", "2026-02-03 10:00:00", "backwards")])
def test_dates(save, first, second, seconds):
    changes, diff, notes = growth(save(f"{first}\n{proc_text(BASE)}{second}\n{proc_text(GROWN)}"))
    assert changes == [("apple", "changed", 1 << 20)]
    if isinstance(seconds, str):
        assert "seconds" not in diff and seconds in notes
    else:
        assert (diff["seconds"], notes) == (seconds, "")


def test_a_sample_that_stops_short(save):
    cut = proc_text(GROWN[:1])
    for sides in ([save(proc_text(BASE) + proc_text(GROWN) + cut)],
                  [save(proc_text(BASE), "old"), save(cut, "new")]):
        changes, _, notes = growth(*sides)
        assert changes == [("apple", "changed", 1 << 20)]
        assert "stops short" in notes or "unknown, not new or gone" in notes


def test_a_loop_around_head(save):
    rows = random_rows(2, 8)
    fresh = Row("fresh", 1, 1)
    changes, _, _ = growth(save(proc_text(rows) + proc_text([fresh, *rows[:-1]])))
    assert changes == [("fresh", "new", 4096)]
    assert "new" not in str(growth(save(proc_text([fresh, *rows[:-1]]) + proc_text(rows)))[0])


def test_the_totals_of_a_paste_stand(save):
    def first_two(rows):
        return "".join(top(proc_text(rows), "-sc").splitlines(True)[:9])

    before = [Row("apple", 64, 1000, 64), Row("walnut", 1, 999, 128), Row("pear", 1, 998, 64)]
    after = [*before[:2], before[2]._replace(slabs=1014)]
    changes, diff, _ = growth(save(first_two(before) + first_two(after)))
    assert (changes, diff["total_bytes"], sorted(diff["unknown"])) == (
        [], 64 << 10, ["pear", "walnut"])
    totals = slabinfo_json(save(first_two(before)), "-T")["totals"]
    assert (totals["caches"], totals["bytes"]["total"]) == (3, sum(row.bytes for row in before))


def test_a_loop_around_grep(save):
    rows = "".join(str(Row("apple", 1, slabs)) for slabs in (10, 11, 12))
    changes, diff, notes = growth(save(rows))
    assert (changes, diff["samples"]) == ([("apple", "changed", 8192)], 3)
    assert "comes again" in notes
    assert "ambiguous" in slabinfo(save(HEADER + rows)).stderr


def test_a_syslog_with_other_messages_and_hosts(save):
    def logged(time, host, rows):
        return "".join(f"Feb  3 {time} {host} slabs[7]: {line}\nFeb  3 {time} {host} cron[1]: hi\n"
                       for line in proc_text(rows).splitlines())

    text = logged("10:00:00", "boxa", BASE) + logged("10:01:00", "boxa", GROWN)
    changes, diff, notes = growth(save(text))
    assert (changes, diff["seconds"], notes) == ([("apple", "changed", 1 << 20)], 60, "")
    others, _, notes = growth(save(text + logged("10:01:30", "boxb", ROWS)), status=3)
    assert others == changes and "several hosts" in notes


def test_two_tools_in_one_paste_are_no_log(save):
    document = slabinfo_json(save(top(proc_text(GROWN)) + proc_text(BASE)))
    assert figures(document) == expected(BASE) and "passed over" in document["notes"][0]["text"]


def test_samples_beyond_those_that_are_kept(save):
    def sample(step):
        return proc_text([Row(f"cache_{n}", step, step + n) for n in range(100)])

    log = save("".join(map(sample, range(1500))))
    for step in (0, 1400, 1499):
        assert slabinfo(log, "--sample", step + 1, "--proc").stdout == sample(step)
    diff = slabinfo_json("--file", log, "--diff", "--sample", 1401)["diff"]
    assert {(c["bytes"], c["rises"]) for c in diff["caches"]} == {(1400 * 4096, 1400)}
