"""What a program with a bug is told at run time, and that its correct twin is told nothing."""
import re
import signal
from pathlib import Path

import pytest

from support import SLABRUN, compile_program, run, slabinfo, slabinfo_json
from support.reports import core_of_run, headlines, no_core, stack

HERE = Path(__file__).parent
ABORTED = -signal.SIGABRT

# The case, the kind of report, the cache, the offset, and the fewest letters that catch it.
BUGS = [
    ("overflow", "redzone-right", "conn", 100, "Z"),
    ("underflow", "redzone-left", "conn", -1, "Z"),
    ("overflow_of_request", "redzone-right", "kmalloc-64", 50, "Z"),
    ("overflow_after_shrinking", "redzone-right", "kmalloc-64", 50, "Z"),
    ("overflow_before_growing", "redzone-right", "kmalloc-64", 50, "Z"),
    ("overflow_of_large", "redzone-right", "kmalloc-large", 100000, "Z"),
    ("write_after_free", "poison", "conn", 17, "P"),
    ("smashed_link", "freepointer", "conn", 48, "F"),
    ("double_free", "double-free", "conn", None, "F"),
    ("interior_pointer", "interior-pointer", "conn", 24, ""),
    ("wrong_cache", "wrong-cache", "conn", None, ""),
]
SLOB_KINDS = {"overflow": "redzone-right", "underflow": "header", "double_free": "double-free",
              "overflow_of_request": "redzone-right", "write_after_free": "poison",
              "interior_pointer": "interior-pointer"}


def misuser():
    return compile_program(HERE / "misuse.c", flags=["-O2", "-fomit-frame-pointer"])


def misuse(*arguments, debug="FZPU", allocator="slub", status=ABORTED, **env):
    return run(misuser(), *arguments, status=status, preexec_fn=no_core,
               env={"SLUB_DEBUG": debug, "SLAB_ALLOCATOR": allocator, **env})


@pytest.mark.parametrize("allocator", ["slub", "slab"])
@pytest.mark.parametrize("case, kind, cache, offset, letters", BUGS)
def test_a_bug_is_named(allocator, case, kind, cache, offset, letters):
    for debug in [letters] if case == "smashed_link" else [letters, "FZPU"]:
        done = misuse(case, debug=debug, allocator=allocator)
        assert headlines(done.stderr) == [(kind, cache)]
        assert f"object {done.stdout.strip()}," in done.stderr
        assert offset is None or re.search(rf"offset {offset}\b", done.stderr)

        going_on = misuse(case, debug=debug, allocator=allocator, status=0,
                          KMEM_ON_ERROR="continue")
        assert headlines(going_on.stderr) == [(kind, cache)]
        assert misuse(case, "right", debug=debug, allocator=allocator, status=0).stderr == ""


@pytest.mark.parametrize("allocator", ["slub", "slab"])
@pytest.mark.parametrize("case, kind, cache, offset, letters",
                         [*BUGS, ("foreign_pointer", "foreign-pointer", None, None, "")])
def test_the_core_has_that_report_and_no_other(allocator, case, kind, cache, offset, letters,
                                               tmp_path):
    env = {"SLUB_DEBUG": letters + "U", "SLAB_ALLOCATOR": allocator}
    if case == "smashed_link":
        env["SLUB_DEBUG"] = letters
    report, core = core_of_run(misuser(), case, folder=tmp_path, env=env)
    document = slabinfo_json("--core", core, "-v", status=1)
    (finding,) = document["findings"]
    assert (finding["kind"], finding["cache"], document["finding_count"]) == (kind, cache, 1)
    assert cache is None or f"object {finding['object']}," in report
    assert offset is None or finding["offset"] == offset
    assert finding["reported"]["kind"] == kind
    assert finding["reported"]["at"]["stack"][0].split("+")[0] == stack(report, "found at")[0]


def test_the_core_of_a_report_without_debugging(tmp_path):
    _, core = core_of_run(misuser(), "wrong_cache", folder=tmp_path)
    text = slabinfo("--core", core, "-v", status=1).stdout
    assert text.startswith("wrong-cache in conn") and "libkmem ended the program" in text
    slabinfo("--core", core, "-v", "kmalloc-64")


@pytest.mark.parametrize("case, kind", SLOB_KINDS.items())
def test_a_bug_is_named_under_slob(case, kind):
    assert headlines(misuse(case, allocator="slob").stderr) == [(kind, "slob")]
    going_on = misuse(case, allocator="slob", status=0, KMEM_ON_ERROR="continue")
    assert headlines(going_on.stderr) == [(kind, "slob")]
    assert misuse(case, "right", allocator="slob", status=0).stderr == ""


@pytest.mark.parametrize("allocator", ["slub", "slab", "slob"])
def test_a_foreign_pointer(allocator):
    done = misuse("foreign_pointer", debug="", allocator=allocator)
    assert headlines(done.stderr) == [("foreign-pointer", "")]
    assert done.stdout.strip() in done.stderr
    assert stack(done.stderr, "found at")[:2] == ["conn_close", "foreign_pointer"]


@pytest.mark.parametrize("allocator", ["slub", "slab", "slob"])
def test_a_report_shows_the_bytes_and_who_allocated(allocator):
    report = misuse("overflow", allocator=allocator).stderr
    assert re.findall(r"\*(\w\w)", report) == ["41", "41"]
    assert "0x41 where 0xcc belongs" in report
    assert stack(report, "allocated by")[:3] == ["conn_open", "overflow", "main"]


@pytest.mark.parametrize("debug", ["U", "ZU", "PU"])
def test_a_double_free_shows_all_three_stacks(debug):
    report = misuse("double_free", debug=debug).stderr
    assert stack(report, "allocated by")[:3] == ["conn_open", "double_free", "main"]
    assert stack(report, "last freed by")[:3] == ["conn_close", "double_free", "main"]
    assert stack(report, "found at")[:2] == ["conn_close", "double_free"]


def test_an_overflow_into_the_tracks_gives_no_false_stack():
    report = misuse("long_overflow").stderr
    assert headlines(report) == [("redzone-right", "conn")]
    assert "allocated by: unknown" in report


def test_no_guard_byte_goes_unchecked():
    done = misuse("every_guard_byte", debug="ZP", status=0, KMEM_ON_ERROR="continue")
    assert len(headlines(done.stderr)) == int(done.stdout) > 500


def test_destroy_lists_what_is_left():
    done = misuse("destroy_too_early", status=0)
    assert headlines(done.stderr) == [("objects-remaining", "conn")]
    assert "with 1 object " in done.stderr and f"object {done.stdout.strip()}" in done.stderr
    assert stack(done.stderr, "allocated by")[:2] == ["conn_open", "destroy_too_early"]


@pytest.mark.parametrize("allocator", ["slub", "slab"])
@pytest.mark.parametrize("size", ["4k", "64M"], ids=["on_reuse", "at_exit"])
def test_the_quarantine_shows_what_reuse_hides(allocator, size):
    misuse("write_after_reuse", allocator=allocator, status=0)
    done = misuse("write_after_reuse", allocator=allocator, KMEM_QUARANTINE=size)
    assert headlines(done.stderr) == [("poison", "conn")]
    assert f"object {done.stdout.strip()}," in done.stderr
    misuse("write_after_reuse", "right", allocator=allocator, status=0, KMEM_QUARANTINE=size)


def test_destroy_empties_the_quarantine():
    assert misuse("destroy_too_early", "right", status=0, KMEM_QUARANTINE="1M").stderr == ""


@pytest.mark.parametrize("debug, caught", [
    ("z", True), (",conn", True), ("Z,other,conn", True), ("Z,co*", True), ("Z,*", True),
    ("-,other;Z", True), ("F,other;;Z,conn", True), ("F;Z", True), ("-Z", True), ("ZO", True),
    ("", False), ("-", False), ("Z-", False), ("Z,con", False), ("Z,conns", False),
    ("Z,x*", False), ("Z;-,conn", False), ("F,conn;Z,conn", False), ("Z;F", False), ("Z,", False),
])
def test_the_syntax_of_slub_debug(debug, caught):
    done = misuse("overflow", debug=debug, status=ABORTED if caught else 0)
    assert len(headlines(done.stderr)) == caught and "SLUB_DEBUG:" not in done.stderr


@pytest.mark.parametrize("name, value", [
    ("SLUB_DEBUG", "ZX"), ("KMEM_ON_ERROR", "maybe"), ("KMEM_QUARANTINE", "1T"),
    ("KMEM_QUARANTINE", "99999999999999999999"), ("FAILSLAB", "1,2"), ("FAILSLAB", "1,101,0,-1"),
])
def test_a_bad_setting_is_named_and_passed_over(name, value):
    assert misuse("overflow", **{name: value}).stderr.startswith(f"kmem: {name}")


@pytest.mark.parametrize("allocator, cache", [("slub", "conn"), ("slab", "conn"), ("slob", "slob")])
def test_trace(allocator, cache):
    done = misuse("one_pair", debug=f"T,{cache}", allocator=allocator, status=0)
    lines = [line.split() for line in done.stderr.splitlines()]
    assert [line[2:5] for line in lines] == [[cache, action, done.stdout.strip()]
                                             for action in ("alloc", "free")]
    assert [line[6].split("+")[0] for line in lines] == ["conn_open", "conn_close"]


@pytest.mark.parametrize("allocator", ["slub", "slab", "slob"])
def test_failure_injection(allocator):
    def outcomes(failslab, debug="A"):
        return misuse("failures", debug=debug, allocator=allocator, status=0,
                      FAILSLAB=failslab).stdout

    assert outcomes("4,100,0,-1") == "...F" * 250
    assert outcomes("1,100,500,2") == "." * 5 + "FF" + "." * 993
    assert 230 < outcomes("1,30,0,-1").count("F") < 370
    assert 0 < outcomes("").count("F") < 30
    assert "F" not in outcomes("1,100,0,-1", debug="A,other")


def test_tracks_in_a_program_that_throws():
    program = compile_program(HERE / "throwing.cc", compiler="g++", libs=(), flags=["-O2"])
    command = [SLABRUN, "-d", "FZPU", "--", program]
    report = run(*command, status=ABORTED, preexec_fn=no_core).stderr
    assert re.search(r"allocated by.*\n    operator new.*\n    .*Unwinding::", report)

    # If slabrun cannot be run to demangle it, the report still appears.
    report = run(*command, status=ABORTED, preexec_fn=no_core,
                 env={"SLABRUN_DEMANGLER": "/no/such/program"}).stderr
    assert headlines(report)[0][0] == "redzone-right"
    frames = stack(report, "allocated by")
    assert frames[0].startswith("_Zn") and "Unwinding" in frames[1]
    assert any("descend" in frame for frame in frames)
