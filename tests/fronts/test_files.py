"""--file: text, trees and snapshots as people bring them."""
import gzip
import json
import os
import shutil
import tempfile
from pathlib import Path

import pytest
from support import SLABTOP, STAGE, cache_named, run, slabinfo, slabinfo_json
from support.counters import (HEADER, ROWS, Row, expected, figures, proc_text, procps_slabtop,
                              random_rows, write_tree)

CLEAN = proc_text(ROWS)
FORMS = {
    "clean": CLEAN,
    "version 2.0": CLEAN.replace("2.1", "2.0"),
    "statistics": CLEAN.replace(" 0\n", " 0 : globalstat 1 2 3 4 5 6 7 8 9 : cpustat 1 2 3 4\n"),
    "prompts": f"root@db1:~# cat /proc/slabinfo\n{CLEAN}root@db1:~# ",
    "mail": "See:\n\n" + "".join(f"> {line}\n" for line in CLEAN.splitlines()) + "\nThanks\n",
    "fenced": f"```\n{CLEAN}```",
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "blank lines": "\n" + CLEAN.replace("\n", "\n\n"),
    "no header": CLEAN[len(HEADER):],
    "no last newline": CLEAN[:-1],
    "tabs": "".join("\t".join(line.split()) + "\n" for line in CLEAN.splitlines()),
    "no-break spaces": CLEAN.replace(" ", "\xa0"),
    "bom": "\ufeff" + CLEAN[len(HEADER):],
    "utf-16": CLEAN.replace("\n", "\r\n").encode("utf-16"),
    "utf-16-be": ("\ufeff" + CLEAN).encode("utf-16-be"),
    "utf-16 with no bom": CLEAN.encode("utf-16-le"),
    "utf-32": CLEAN.encode("utf-32"),
}


@pytest.mark.parametrize("form", FORMS)
def test_pasted_text_reads_as_the_clean_file(save, form):
    document = slabinfo_json("--file", save(FORMS[form]))
    assert figures(document) == expected(ROWS)
    assert not document["notes"] and not any(cache["exact"] for cache in document["caches"])


def test_standard_input_gives_the_same_text_back():
    assert slabinfo("--file", "-", "--proc", input=CLEAN).stdout == CLEAN


@pytest.mark.parametrize("bad", [
    str(ROWS[0])[:50] + "\n", str(ROWS[0]).replace("16012", "-1"), "garbage\n",
    str(ROWS[0]).replace("16012", "16,012"), str(ROWS[0]).replace("16012", "9" * 20),
    str(ROWS[0]).replace("dentry", "x" * 5000), str(ROWS[0])[:-1] + str(ROWS[1])],
    ids=["cut", "negative", "garbage", "comma", "huge", "long name", "joined"])
def test_a_bad_line_is_named_and_the_rest_is_shown(save, bad):
    text = proc_text(ROWS[:2]) + bad + "".join(map(str, ROWS[2:]))
    done = slabinfo("--json", "--file", save(text), status=3)
    assert "line 5 " in done.stderr
    assert figures(json.loads(done.stdout)) == expected(ROWS)


@pytest.mark.parametrize("kept", [3, 24, 70, 95])
def test_a_file_cut_in_its_last_line(save, kept):
    done = slabinfo("--json", "--file", save(CLEAN + str(ROWS[0])[:kept]), status=3)
    assert "line 8 " in done.stderr and not json.loads(done.stdout)["complete"]


@pytest.mark.parametrize("content, message", [
    ("", "is empty"), ("Dear diary\n", "lists no caches"), (HEADER, "lists no caches"),
    (gzip.compress(b"KDUMP   " + bytes(60)), "Unpack it"), (b"\x7fELF" + bytes(60), "--core"),
    ("slabinfo - version: 1.1\n", "2.0 and 2.1"), ('{"format": 1,\n "caches": [', "line 2"),
    ('{"caches": []}', "no snapshot"), ('{"format": 2, "caches": []}', "newer")],
    ids=lambda value: value if isinstance(value, str) and len(value) < 16 else "")
def test_a_wrong_file_gets_its_own_message(save, content, message):
    done = slabinfo("--file", save(content), status=2)
    assert message in done.stderr and not done.stdout


def test_a_missing_file_and_a_wrong_folder(tmp_path):
    assert "No such file" in slabinfo("--file", tmp_path / "gone", status=2).stderr
    assert "proc/slabinfo" in slabinfo("--file", tmp_path, status=2).stderr


def test_odd_names_and_figures(save):
    rows = [Row("twin", 1, 1), Row("twin", 2, 1), Row("n" * 89 + "a", 3, 1),
            Row("n" * 89 + "b", 4, 1), Row("two words", 5, 1), Row("1234567890", 6, 1),
            Row("many", 5_000_000_000, 9_765_625, 8), *random_rows(1, 5000)]
    path = save(proc_text(rows))
    assert figures(slabinfo_json("--file", path)) == expected(rows)
    for text in (slabinfo("--file", path).stdout, run(SLABTOP, "-o", "--file", path).stdout):
        assert text.count("twin") == 2 and rows[2].name in text and rows[3].name in text


def test_control_codes_in_a_name_stay_text(save):
    path = save(proc_text([Row("a\033[2Jb?", 1, 1)]).encode().replace(b"?", b"\xff"))
    for view in ("-l", "-r", "-n", "-o", "-X", "--proc"):
        assert r"a\x1b[2Jb\xff" in slabinfo("--file", path, view).stdout
    assert r"a\x1b[2Jb\xff" in run(SLABTOP, "-o", "--file", path).stdout


def test_the_page_size_of_another_machine_is_found(save):
    rows = [row._replace(page_size=65536) for row in ROWS]
    assert figures(slabinfo_json("--file", save(proc_text(rows)))) == expected(rows)


def test_the_output_of_procps(save):
    table = procps_slabtop(save(proc_text(random_rows(4, 200))), "-o")
    for form in (table, table.replace(".", ",")):
        again = run(SLABTOP, "-o", "--file", save(form))
        # Later releases of procps have wider columns, and no K after a cache's size.
        ours, theirs = ([[word.removesuffix("K") for word in line.split()]
                         for line in text.splitlines()[6:]] for text in (again.stdout, table))
        assert ours == theirs
        assert "rounds object sizes" in again.stderr


def test_a_sosreport(tmp_path):
    rows = random_rows(5, 30)
    aliases = write_tree(tmp_path, rows)
    document = slabinfo_json("--file", tmp_path)
    assert figures(document) == expected(rows)
    assert {cache["name"]: cache["aliases"] for cache in document["caches"]} == aliases
    name, alias = next((name, others[0]) for name, others in aliases.items() if others)
    assert [c["name"] for c in slabinfo_json("--file", tmp_path, "--cache", alias)["caches"]
            ] == [name]
    shutil.rmtree(tmp_path / "sys")
    assert figures(slabinfo_json("--file", tmp_path)) == expected(rows)


def test_a_tree_of_sysfs_alone(tmp_path):
    write_tree(tmp_path, ROWS)
    shutil.rmtree(tmp_path / "proc")
    document = slabinfo_json("--file", tmp_path)
    assert [cache_named(document, row.name)["bytes"] for row in ROWS] == [r.bytes for r in ROWS]


def test_tracks_of_kernels_before_debugfs(tmp_path):
    write_tree(tmp_path, ROWS)
    (tmp_path / "sys/kernel/slab/dentry/alloc_calls").write_text("  3 grab+0x8/0x40 pid=7\n")
    shutil.rmtree(tmp_path / "sys/kernel/debug", ignore_errors=True)
    assert "--\n  3 grab+0x8/0x40 pid=7\n" in slabinfo("--file", tmp_path, "-t", "dentry").stdout
    assert cache_named(slabinfo_json("--file", tmp_path, "-t"), "dentry")["alloc_traces"] == [
        "  3 grab+0x8/0x40 pid=7"]


def test_a_snapshot_reads_as_its_source(tmp_path, save):
    write_tree(tmp_path, random_rows(6, 30), nodes=2)
    first = slabinfo_json("--file", tmp_path)
    pasted = "$ slabinfo --json\n" + json.dumps(first)
    again = slabinfo_json("--file", save(pasted.encode("utf-16")))
    for cache in first["caches"]:
        del cache["sysfs_name"]
    assert again["caches"] == first["caches"]


def test_a_bad_cache_in_a_snapshot_is_left_out(save):
    snapshot = slabinfo_json("--file", save())
    snapshot["caches"][0]["slabs"] = -1
    done = slabinfo("--json", "--file", save(json.dumps(snapshot)), status=3)
    assert 'cache 1 is left out: its "slabs"' in done.stderr
    assert figures(json.loads(done.stdout)) == expected(ROWS[1:])


def test_an_ordinary_user_is_told_what_to_do():
    if not Path("/sys/kernel/slab/kmem_cache").exists():
        pytest.skip("this kernel has no /sys/kernel/slab")
    user = {} if os.geteuid() else {"user": 65534, "group": 65534, "extra_groups": []}
    with tempfile.TemporaryDirectory() as folder:
        os.chmod(folder, 0o755)
        for part in ("bin", "lib"):
            shutil.copytree(STAGE / part, f"{folder}/{part}")
        env = {"LD_LIBRARY_PATH": f"{folder}/lib"}
        if run("cat", "/proc/slabinfo", status=None, **user).returncode == 0:
            pytest.skip("everyone may read /proc/slabinfo here")
        for command in ([f"{folder}/bin/slabinfo"], [f"{folder}/bin/slabtop", "-o"]):
            done = run(*command, env=env, status=3, **user)
            assert "sudo" in done.stderr and "kmem_cache" in done.stdout
        assert run(f"{folder}/bin/slabinfo", "-ai1", env=env, **user).stdout == slabinfo(
            "-ai1").stdout
        assert not run(f"{folder}/bin/slabinfo", "--prometheus", env=env, status=2, **user).stdout
