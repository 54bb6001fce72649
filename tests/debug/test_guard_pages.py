"""slabrun --guard: bad reads are stopped at the instruction, and nothing else changes."""
import re
import shutil
import signal
from pathlib import Path

import pytest

from support import SLABRUN, SOURCE, STAGE, cache_named, compile_program, need, run, slabinfo_json
from support.allocator import KEEP_CALLS, assert_clean
from support.processes import started
from support.reports import core_of_run, headlines, no_core, stack

FAULTED, ABORTED = -signal.SIGSEGV, -signal.SIGABRT


def program():
    return compile_program(Path(__file__).with_name("faults.c"), flags=(*KEEP_CALLS, "-Wl,-z,now"))


def guarded(*scenarios, rate="=1", options=(), status=FAULTED, **env):
    return run(SLABRUN, f"--guard{rate}", *options, program(), *scenarios, status=status, env=env,
               preexec_fn=no_core).stderr


BAD_READS = [("read_past_end", "out-of-bounds", "read past the end", 64),
             ("read_before_start", "out-of-bounds", "read before the start", -1),
             ("read_after_free", "use-after-free", "read after free", 8)]


@pytest.mark.parametrize("scenario, kind, text, offset", BAD_READS)
def test_the_default_rate_catches_a_read_in_a_loop(scenario, kind, text, offset):
    """A million rounds give 100 samples, so all of them miss once in 2^100 runs or less."""
    report = guarded(scenario, rate="")
    assert headlines(report) == [(kind, "kmalloc-64")]
    assert text in report and f"offset {offset}\n" in report
    assert stack(report, "found at")[0] == "peek" and stack(report, "allocated by")[0] == "make"
    assert kind != "use-after-free" or stack(report, "last freed by")[0] == "drop"


@pytest.mark.parametrize("options", [(), ("-d", "FZPU"), ("-a", "slab"), ("-a", "slob")], ids=str)
@pytest.mark.parametrize("scenarios, kind, status", [
    (["write_after_free"], "use-after-free", FAULTED),
    (["read_after_realloc"], "use-after-free", FAULTED),
    (["write_into_slack", "free_it"], "redzone-right", ABORTED),
    (["free_twice"], "double-free", ABORTED), (["free_interior"], "interior-pointer", ABORTED)])
def test_other_bugs_in_a_guarded_object(scenarios, kind, status, options):
    for status, setting in (status, "abort"), (0, "continue"):
        report = guarded(*scenarios, options=options, status=status, KMEM_ON_ERROR=setting)
        assert [found for found, _ in headlines(report)] == [kind]
        assert stack(report, "allocated by")[0] == "make"
        assert ("write after free" in report) == (scenarios == ["write_after_free"])


def test_objects_of_a_cache():
    report = guarded("use_cache")
    assert headlines(report) == [("objects-remaining", "pear"), ("use-after-free", "pear")]
    assert "with 1 object " in report


def test_long_lived_objects_do_not_use_the_pool_up():
    assert headlines(guarded("hoard", "write_after_free")) == [("use-after-free", "kmalloc-64")]


def test_the_rate_is_one_in_n():
    report = guarded("read_after_free", rate="=5000", status=0, KMEM_ON_ERROR="continue")
    assert 120 < len(headlines(report)) < 290  # 200, and six standard deviations


def test_other_faults_go_to_the_programs_handler():
    assert guarded("recover_from_crash", status=0) == ""
    assert guarded("install_reporter", "crash") == "crashed\n"
    assert guarded("install_reporter", "remove_handler", "crash") == ""
    assert guarded("be_sent_the_signal") == ""


@pytest.mark.parametrize("handler", ["recover_from_crash", "install_reporter"])
def test_a_handler_of_the_programs_hides_nothing(handler):
    assert headlines(guarded(handler, "write_after_free")) == [("use-after-free", "kmalloc-64")]


def test_the_walker_shows_guarded_objects():
    with started([SLABRUN, "--guard=1", program(), "wait_for_reader"]) as target:
        live, freed = (slabinfo_json("--pid", target.pid, "--whatis", address)["whatis"]
                       for address in target.ready.split())
        document = assert_clean("--pid", target.pid)
    assert [(answer["kind"], answer["state"], answer["cache"]) for answer in (live, freed)] == [
        ("guarded", "live", "kmalloc-112"), ("guarded", "free", "kmalloc-208")]
    assert live["alloc"]["stack"][0].startswith("make") and "drop" in freed["free"]["stack"][0]
    assert [cache_named(document, name)["live_objects"]
            for name in ("kmalloc-112", "kmalloc-208")] == [1, 0]


def test_leaks_and_damage_at_exit():
    report = guarded("write_into_slack", options=["--leaks"], status=1)
    assert report.startswith("redzone-right in kmalloc-64") and "No leaks found." in report
    small = compile_program(SOURCE / "tests/malloc/small.c", flags=KEEP_CALLS, libs=())
    assert "1000 B in 10 objects" in run(SLABRUN, "--guard=1", "--leaks", small, "leak",
                                         status=1).stderr


@pytest.mark.parametrize("scenario, kind, text, offset", BAD_READS)
def test_the_core_tells_the_same_story(scenario, kind, text, offset, tmp_path):
    report, core = core_of_run(SLABRUN, "--guard=100", program(), scenario, folder=tmp_path)
    (finding,) = slabinfo_json("--core", core, "-v", status=1)["findings"]
    assert (finding["kind"], finding["offset"]) == (kind, offset) and text in finding["text"]
    assert finding["object"] == re.search(r"object (\w+),", report)[1]
    assert finding["reported"]["at"]["stack"][0].startswith("peek")
    assert finding["alloc"]["stack"][0].startswith("make")


def test_a_core_needs_no_debug_info_for_that(tmp_path):
    library = shutil.copy(STAGE / "lib/libkmem.so.0", tmp_path)
    run(need("strip"), library)
    (tmp_path / "run").mkdir()
    report, core = core_of_run(SLABRUN, "--guard=1", program(), "write_after_free",
                               folder=tmp_path / "run", env={"LD_LIBRARY_PATH": str(tmp_path)})
    document = slabinfo_json("--core", core, "-v", status=1)
    (finding,) = document["findings"]
    assert document["source"]["debug_info"] == "embedded" and finding["object"] in report
    assert finding["reported"]["at"]["stack"][0].startswith("poke")
    answer = slabinfo_json("--core", core, "--whatis", finding["address"])["whatis"]
    assert (answer["kind"], answer["state"], answer["offset"]) == ("guarded", "free", 8)
    assert answer["free"]["stack"] == finding["free"]["stack"]


@pytest.mark.parametrize("source, arguments", [("family.c", ()), ("threads.c", ("some_forks",))])
def test_a_correct_program_notices_nothing(source, arguments):
    correct = compile_program(SOURCE / "tests/malloc" / source, flags=KEEP_CALLS, libs=())
    assert run(SLABRUN, "--guard=1" if not arguments else "--guard=50", correct,
               *arguments).stderr == ""
