"""--explain on a process with one planted bug, and on tables that were made up."""
import os
import shlex

import pytest
from support import STAGE, run, slabinfo, slabinfo_json
from support.counters import ROWS, Row, proc_text

MEMINFO = "MemTotal: 4000000 kB\nSlab: {0} kB\nSReclaimable: 4000 kB\nSUnreclaim: {1} kB\n"


def suspects(*source, status=1):
    return slabinfo_json(*source, "--explain", status=status)["explain"]["suspects"]


def saved(tmp_path, text):
    path = tmp_path / "it's saved"
    path.write_text(text)
    return "--file", path


def test_a_sound_program_has_no_suspect(open_shop):
    with open_shop() as shop:
        assert suspects(*shop.source, status=0) == []
        assert "Nothing stands out.\n" in slabinfo(*shop.source, "--explain").stdout


@pytest.mark.parametrize("bug, debug, kind, name, owner", [
    ("lose", "-", "leak", "struct receipt", None),
    ("hoard", "-", "accumulation", "struct order", "shop -> shop.orders"),
    ("trample", "-", "damage", "struct order", "shop -> shop.orders"),
    ("stale", "FZP", "damage", "struct till", "shop.last_till"),
])
def test_a_planted_bug_is_the_one_suspect_and_its_commands_run(open_shop, bug, debug, kind, name,
                                                               owner):
    with open_shop(bug, debug) as shop:
        (suspect,) = suspects(*shop.source)
        assert (suspect["kind"], suspect["type"], suspect["owner"]) == (kind, name, owner)
        assert name in suspect["summary"] and suspect["evidence"] and suspect["next"]
        env = {"PATH": f"{STAGE}/bin:{os.environ['PATH']}"}
        done = [run(*shlex.split(command), status=None, env=env) for command in suspect["next"]]
    assert {each.returncode for each in done} <= {0, 1}
    assert (name if bug != "trample" else "no link") in done[-1].stdout


def test_a_small_table_says_what_it_cannot_show(tmp_path):
    text = slabinfo(*saved(tmp_path, proc_text(ROWS)), "--explain").stdout
    assert "Nothing stands out in what this source holds." in text
    assert "--record" in text and "--diff" in text


@pytest.mark.parametrize("rows, kind, cache", [
    ([Row("kmalloc-512", 1_600_000, 200_000, 512)], "accumulation", "kmalloc-512"),
    ([Row("walnut", 30_000, 30_000, 128)], "fragmentation", "walnut"),
    ([Row("dentry", 2_100_000, 100_000), Row("ext4_inode_cache", 4000, 1000, 1024)],
     "negative-dentries", "dentry"),
])
def test_what_a_table_can_tell(tmp_path, rows, kind, cache):
    (suspect,) = suspects(*saved(tmp_path, proc_text(ROWS[1:] + rows)))
    assert (suspect["kind"], suspect["cache"]) == (kind, cache)


def test_a_large_cache_of_files_is_no_suspect(tmp_path):
    rows = [Row("dentry", 2_100_000, 100_000), Row("ext4_inode_cache", 2_000_000, 500_000, 1024)]
    assert suspects(*saved(tmp_path, proc_text(rows)), status=0) == []


def test_steady_growth_is_a_suspect_and_a_working_set_is_not(tmp_path):
    log = "".join(f"2026-03-01 {hour:02}:00:00\n" + proc_text([
        Row("grows", 21_000 + 2100 * hour, 1000 + 100 * hour),
        Row("swings", 21 * (4000 + 700 * (hour % 2)), 4000 + 700 * (hour % 2))])
        for hour in range(12))
    (suspect,) = suspects(*saved(tmp_path, log))
    assert (suspect["kind"], suspect["cache"], suspect["bytes"]) == ("growth", "grows", 1100 * 4096)


def test_unreclaimable_slab_in_no_cache_is_a_suspect(tmp_path):
    (tmp_path / "proc").mkdir()
    (tmp_path / "proc/slabinfo").write_text(proc_text(ROWS))
    (tmp_path / "proc/meminfo").write_text(MEMINFO.format(904_000, 900_000))
    explain = slabinfo_json("--file", tmp_path, "--explain", status=1)["explain"]
    assert explain["memory"]["total"] == 4_000_000 * 1024 and explain["crash"] is None
    assert [suspect["cache"] for suspect in explain["suspects"]] == ["kmalloc-large"]


def test_a_name_from_the_target_never_enters_a_command(tmp_path):
    (suspect,) = suspects(*saved(tmp_path, proc_text([Row("$(reboot)", 1_600_000, 200_000, 512)])))
    assert suspect["cache"] == "$(reboot)" and not any("reboot" in c for c in suspect["next"])


@pytest.mark.parametrize("unreclaimable, count", [(2_000_000, 1), (100_000, 0)])
def test_meminfo_alone_is_judged_by_its_total(tmp_path, unreclaimable, count):
    source = saved(tmp_path, MEMINFO.format(unreclaimable + 4000, unreclaimable))
    assert [suspect["bytes"] for suspect in suspects(*source, status=count)] == (
        [unreclaimable * 1024] * count)


def test_the_sum_of_a_cut_table_is_not_called_all_slab(tmp_path):
    rows = "".join(proc_text(ROWS).splitlines(keepends=True)[2:])
    assert "in the caches listed" in slabinfo(*saved(tmp_path, rows), "--explain").stdout
    assert "listed" not in slabinfo(*saved(tmp_path, proc_text(ROWS)), "--explain").stdout


def test_saved_traces_show_their_largest_user(tmp_path):
    traces = ("# cat /sys/kernel/debug/slab/walnut/alloc_traces\n"
              "   5990 crack+0xf/0x60 [nut] age=4802/4804/4807 pid=44\n")
    text = slabinfo(*saved(tmp_path, traces), "--explain").stdout
    assert "5,990 of walnut, allocated by crack+0xf [nut]" in text
