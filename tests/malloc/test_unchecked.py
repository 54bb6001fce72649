"""slabrun never lets a run pass as clean in which something was not checked."""
import os
import re
import shutil
from pathlib import Path

import pytest

from support import (SLABRUN, SLABTOP, SOURCE, cache_named, compile_program, need, run, slabinfo,
                     slabinfo_json)
from support.allocator import KEEP_CALLS
from support.processes import started

HERE = Path(__file__).parent
TEN_LEAKS = "1000 B in 10 objects"


def program(name="small.c", *flags):
    return compile_program(HERE / name, flags=(*KEEP_CALLS, *flags), libs=())


def slabrun(*arguments, **kwargs):
    return run(SLABRUN, *arguments, **kwargs).stderr


@pytest.mark.parametrize("flag", ["-static", "-static-pie"])
def test_a_static_program(flag, tmp_path):
    static = tmp_path / "small"
    run(need("gcc"), "-D_GNU_SOURCE", flag, *KEEP_CALLS, f"-I{SOURCE}/tests", HERE / "small.c",
        "-o", static)
    assert "statically linked" in slabrun("-d", "FZPU", static, "leak")
    said = slabrun("--leaks", static.name, "leak", status=3, env={"PATH": f"/none:{static.parent}"})
    assert "statically linked" in said and "No leaks" not in said
    slabrun("--leaks", static, "fail", status=7)

    (tmp_path / "script").write_text(f"#! {static} quit\n")
    (tmp_path / "script").chmod(0o755)
    assert f"{static} is statically linked" in slabrun(tmp_path / "script")


def test_the_loader_run_by_name_is_no_static_program():
    loader = re.search(r"interpreter: (.*)]", run(need("readelf"), "-l", program()).stdout)[1]
    assert slabrun(loader, program(), "pair") == ""


def test_a_program_with_its_own_malloc():
    own = program("own_malloc.c")
    assert "has a malloc of its own" in slabrun("-d", "FZPU", own)
    said = slabrun("-d", "FZPU", "--leaks", own, status=3)
    assert "has a malloc of its own" in said and "No leaks" not in said


def test_a_wrapper_of_malloc_is_checked():
    said = slabrun("--leaks", program("own_malloc.c", "-DFORWARD"), status=1)
    assert TEN_LEAKS in said and "of its own" not in said


def test_a_cache_name_that_matches_nothing():
    flags = "FZPU,kmalloc-16,kmaloc-32,kmalloc-large,kmalloc-1*;-,absent"
    for options, status in ((), 0), (("--leaks",), 3):
        said = slabrun("-d", flags, *options, program(), "pair", status=status)
        assert re.findall(r"is named '(.*?)'", said) == ["kmaloc-32"]
    assert "'kmaloc-32'" in slabrun("-d", flags, program(), "close_all", "quit")


def test_a_cache_that_the_program_creates_later():
    creator = compile_program(SOURCE / "tests/debug/misuse.c",
                              flags=["-O2", "-fomit-frame-pointer"])
    assert slabrun("-d", "Z,conn", creator, "one_pair") == ""
    assert "is named 'con'" in slabrun("-d", "Z,con", creator, "one_pair")
    assert "is named" not in slabrun("-d", "ZPU,conn", "--children", "timeout", "99", creator,
                                     "one_pair", status=None)


def test_a_search_that_fails():
    assert "SLOB records no owners" in slabrun("-a", "slob", "--leaks", program(), "leak", status=3)


@pytest.mark.parametrize("wrapper", [("timeout", "99"), ("sh", "-c", '"$@"; true', "sh")],
                         ids=["timeout", "shell"])
def test_children(wrapper):
    said = slabrun("--leaks", *wrapper, program(), "leak", status=None)
    assert "add --children" in said and TEN_LEAKS not in said
    said = slabrun("--children", *wrapper, program(), "leak", status=1)
    assert re.search(rf"leaks of process \d+ \(small\):\nDirect leak: {TEN_LEAKS}", said)
    assert "found no leaks or damage" in slabrun("--children", *wrapper, program(), "pair")


@pytest.mark.parametrize("way, status", [("in_child", 0), ("become_daemon", 3)])
def test_children_that_only_fork(way, status):
    assert "add --children" in slabrun("--leaks", program(), way, "leak", status=status)
    assert TEN_LEAKS in slabrun("--children", program(), way, "leak", status=1)


def test_children_that_cannot_be_searched_are_named():
    said = slabrun("--children", program(), "in_child", "leak", "quit")
    assert "1 process was not searched (small)" in said


def test_a_child_from_before_slabrun_is_not_the_programs():
    script = f'exec 3> >(cat); exec "{SLABRUN}" "$@"'
    for option in "--leaks", "--children":
        said = run("bash", "-c", script, "bash", option, program(), "pair").stderr
        assert "children" not in said and "waiting" not in said


def test_no_children_no_warning():
    assert slabrun("--leaks", program(), "pair") == "No leaks found.\n"


def test_threads_that_are_busy_at_exit_raise_no_alarm():
    for options in (), ("--guard=20",):
        assert slabrun("--leaks", *options, program(), "leave_threads_busy").endswith(
            "No leaks found.\n")


def test_a_program_that_closes_everything():
    assert TEN_LEAKS in slabrun("--leaks", program(), "leak", "close_all", status=1)


@pytest.mark.parametrize("way", ["drop_root", "leave_root", "leave_network"])
def test_a_program_that_confines_itself(way, tmp_path):
    if os.geteuid():
        pytest.skip("this needs root")
    if run(program(), way, status=None, cwd=tmp_path).returncode:
        pytest.skip("this needs root")
    assert TEN_LEAKS in slabrun("--leaks", program(), "leak", way, status=1, cwd=tmp_path)


def test_a_set_user_id_program(tmp_path):
    if os.geteuid():
        pytest.skip("this needs root")
    copy = Path(shutil.copy(program(), tmp_path))
    os.chown(copy, 65534, 0)
    copy.chmod(0o4755)
    honoured = not os.statvfs(copy).f_flag & os.ST_NOSUID
    assert ("set-user-ID" in slabrun(copy, "pair")) == honoured


@pytest.mark.parametrize("bug, finding", [
    ("overflow_kept", "redzone-right in kmalloc-16"),
    ("write_after_free", "poison in kmalloc-208")])
def test_guard_bytes_are_checked_at_exit(bug, finding):
    assert slabrun("-d", "FZPU", "--leaks", program(), bug, status=1).startswith(finding)


def test_large_blocks_are_in_lists_totals_and_slabtop():
    held = 25 * (64 << 10) + 5 * (8 << 20)
    with started([SLABRUN, program(), "hold_large_blocks"]) as target:
        large = cache_named(slabinfo_json("--pid", target.pid), "kmalloc-large")
        assert (large["live_objects"], large["bytes"]) == (30, held)
        assert "kmalloc-large" in slabinfo("--pid", target.pid).stdout
        assert str(held) in slabinfo("--pid", target.pid, "-T", "-B").stdout
        screen = run(SLABTOP, "-o", "--pid", target.pid).stdout
        assert re.search(r"^ +30 +30 .* kmalloc-large", screen, re.M)
