"""Every view ends, says what is wrong and shows what survives, whatever it is given."""
import json
import os
import re
import resource
import shutil
import struct

import pytest

from support import SLABTOP, cache_named, need, run, slabinfo, slabinfo_json
from support.cores import Core, core_of, program
from support.processes import gcore, kernel_core

CONTROL = re.compile("[\x00-\x08\x0b-\x1f\x7f-\x9f\udc80-\udcff]")
# Views that list every cache, and those that answer another question.
LISTS = ["-l", "-r", "--info", "--layout", "--lists", "--proc", "--prometheus"]
OTHERS = ["-a", "-T", "-X", "-n", "-t", "-v", "--fullness", "--objects", "--users", "--leaks",
          "--whatis {address}", "--slots {address}", "--refs {address}", "--diff {path}"]


def cap_memory():
    resource.setrlimit(resource.RLIMIT_AS, (1 << 30, 1 << 30))


def every_view(path, address="0x1000"):
    """Runs each view as text and JSON under a 1 GiB cap. Yields the view and what it did."""
    for view in LISTS + OTHERS:
        words = view.format(address=address, path=path).split()
        for options in ([], ["--json"]):
            done = slabinfo("--core", path, *words, *options, status=None, preexec_fn=cap_memory)
            assert done.returncode in (0, 1, 2, 3), (view, done.stderr)
            assert not CONTROL.search(done.stdout + done.stderr), view
            assert done.returncode not in (2, 3) or done.stderr, view
            if options and done.returncode != 2:
                assert not CONTROL.search(json.dumps(json.loads(done.stdout), ensure_ascii=False))
            yield view, done
    done = run(SLABTOP, "-o", "--core", path, status=None, preexec_fn=cap_memory)
    assert done.returncode in (0, 2, 3) and not CONTROL.search(done.stdout + done.stderr)
    yield "slabtop", done


def assert_refused(path, message):
    for view, done in every_view(path):
        assert (done.returncode, done.stdout) == (2, ""), view
        assert re.search(message, done.stderr), (view, done.stderr)


@pytest.fixture(scope="module")
def sound(tmp_path_factory):
    return core_of("vandal", "nothing", path=tmp_path_factory.mktemp("sound") / "sound",
                   env={"SLUB_DEBUG": "FZPU"})


@pytest.fixture
def core(sound, tmp_path):
    return Core(shutil.copy(sound[0].path, tmp_path / "copy"))


@pytest.mark.parametrize("deed", ["self_link", "ring", "unmapped_link", "no_objects", "slab_loop",
                                  "cache_loop", "zero_size", "hostile_name", "endless_name"])
def test_the_other_caches_still_print(deed, tmp_path):
    core, address = core_of("vandal", deed, path=tmp_path / "broken")
    for view, done in every_view(core.path, address):
        if view in [*LISTS, "slabtop"]:
            assert "bystander" in done.stdout, view
            assert done.returncode == 3 or view == "--layout", (view, "calls a damaged heap whole")
        if view in ["-v", "--objects", "--users", "--leaks"] and deed != "slab_loop":
            assert done.returncode in (1, 3), (view, "calls a damaged heap whole")
    document = slabinfo_json("--core", core.path, status=3)
    bystander = cache_named(document, "bystander")
    assert (bystander["live_objects"], bystander["exact"]) == (2001, True)
    if deed not in ("cache_loop", "endless_name"):
        (victim,) = [cache for cache in document["caches"] if cache["name"].startswith("victim")]
        assert victim["problem"]


@pytest.mark.parametrize("dump", [gcore, kernel_core])
@pytest.mark.parametrize("share", ["header", 0.5, 0.99])
def test_a_cut_core_is_never_whole_and_never_blamed(dump, share, tmp_path):
    core, address = core_of("vandal", "nothing", path=tmp_path / "cut", dump=dump,
                            env={"SLUB_DEBUG": "FZPU"})
    os.truncate(core.path, 100 if share == "header" else int(core.path.stat().st_size * share))
    for view, done in every_view(core.path, address):
        assert done.returncode in ((2,) if share == "header" else (2, 3)) or view == "--leaks", view
        assert re.search("cut short|missing", done.stderr), (view, done.stderr)
    if share == 0.99:
        document = slabinfo_json("--core", core.path, "-v", status=3)
        assert document["findings"] == []
        assert cache_named(document, "bystander")["live_objects"] == 2001


def test_a_filtered_page_is_unreadable_and_not_damage(sound, core):
    core.filter_out(int(sound[1], 16))
    for view, done in every_view(core.path, sound[1]):
        if view in ["-l", "-v", "--objects", "--users", "slabtop"]:
            assert done.returncode == 3 and "victim" in done.stderr, view
    document = slabinfo_json("--core", core.path, "-v", status=3)
    assert document["findings"] == []
    assert [(entry["cache"], entry["slabs"]) for entry in document["unreadable"]] == [("victim", 1)]
    assert cache_named(document, "bystander")["exact"]
    assert not cache_named(document, "victim")["exact"]


def test_an_empty_file(tmp_path):
    (tmp_path / "dump").touch()
    assert_refused(tmp_path / "dump", "is empty")


@pytest.mark.parametrize("packer", ["gzip", "xz", "zstd"])
def test_a_compressed_core_names_the_command_that_unpacks_it(core, packer):
    with open(core.path, "r+b") as file:
        file.truncate(100000)
    run(need(packer), "-1", core.path)
    (packed,) = core.path.parent.glob("copy.*")
    assert_refused(packed, f"{packer} -d")


def test_dump_and_program_swapped(core):
    done = slabinfo("--core", program("vandal"), "--exe", core.path, "-v", status=2)
    assert "swapped" in done.stderr


@pytest.mark.parametrize("symbol, limit", [("nr_cpu_ids", "16384"), ("nr_node_ids", "1024")])
def test_absurd_machines_are_refused(core, symbol, limit):
    core.write(core.symbol(symbol), struct.pack("<I", 0x7fffffff))
    assert_refused(core.path, limit)


def test_too_many_caches_are_refused(tmp_path):
    core, _ = core_of("vandal", "too_many_caches", path=tmp_path / "many")
    done = slabinfo("--core", core.path, "-v", status=2, preexec_fn=cap_memory)
    assert "more than 100000 caches" in done.stderr
