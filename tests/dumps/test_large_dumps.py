"""Memory follows the slabs, not the file, and a view reads only what it needs."""
import os
import re
import resource
import struct
import time
from pathlib import Path

import pytest

from support import SLABINFO, cache_named, compile_program, need, run, slabinfo, slabinfo_json
from support.api import PROGRESS, opened
from support.dump_formats import FORMATS, flattened
from support.toy_kernel import Toy
from support.vast_kernel import Vast


def cap_memory():
    resource.setrlimit(resource.RLIMIT_AS, (256 << 20, 256 << 20))


@pytest.fixture(scope="module")
def vast(tmp_path_factory):
    machine, folder = Vast(16, 2_000_000), tmp_path_factory.mktemp("vast")
    machine.write_kdump(folder / "kdump")
    (folder / "flattened").write_bytes(flattened((folder / "kdump").read_bytes(), step=50_000))
    return machine, folder


def bytes_read(tmp_path, *arguments):
    """On one CPU, so that the reads are the same each time."""
    run(need("strace"), "-f", "-e", "trace=pread64", "-s", "0", "-o", tmp_path / "trace", SLABINFO,
        *arguments, preexec_fn=lambda: os.sched_setaffinity(0, [min(os.sched_getaffinity(0))]))
    return sum(map(int, re.findall(r"= (\d+)$", (tmp_path / "trace").read_text(), re.MULTILINE)))


@pytest.mark.parametrize("form", ["kdump", "flattened", "elf"])
def test_16_gigabytes_are_counted_and_validated_in_256_megabytes(vast, tmp_path, form):
    machine, folder = vast
    if form == "elf":  # with few slabs: a file of many small pieces is slow to delete
        machine, folder = Vast(16, 20_000), tmp_path
        machine.write_elf(folder / form)
    document = slabinfo_json("--core", folder / form, "-v", preexec_fn=cap_memory)
    toy = cache_named(document, "toy")
    assert (toy["live_objects"], toy["total_objects"]) == (machine.live, machine.total)
    assert toy["exact"] and document["complete"] and not document["findings"]


@pytest.mark.parametrize("cap", [None, cap_memory])
def test_on_a_host_with_many_cores(vast, cap):
    machine, folder = vast
    library = compile_program(Path(__file__).with_name("many_cores.c"), flags=["-shared", "-fPIC"],
                              libs=())
    document = slabinfo_json("--core", folder / "kdump", "-v", env={"LD_PRELOAD": str(library)},
                             preexec_fn=cap)
    assert cache_named(document, "toy")["live_objects"] == machine.live and document["complete"]


def test_a_quick_count_of_a_large_dump(vast):
    machine, folder = vast
    toy = cache_named(slabinfo_json("--core", folder / "kdump", "--quick"), "toy")
    assert toy["live_objects"] == machine.live and not toy["exact"]


@pytest.mark.parametrize("form", FORMATS)
def test_a_quick_count_reads_no_slab(save, form):
    toy = Toy()
    toy.lose(toy.free_object)
    document = slabinfo_json("--core", save(FORMATS[form](toy)), "--quick")
    assert cache_named(document, "toy")["live_objects"] == toy.live


@pytest.mark.parametrize("view, said",
                         [(["-a"], "plaything"), (["--layout", "^toy$"], "256 bytes")])
def test_names_and_a_named_layout_need_no_slab(vast, tmp_path, view, said):
    source = ["--core", vast[1] / "kdump"]
    assert said in slabinfo(*source, *view).stdout
    assert 5 * bytes_read(tmp_path, *source, *view) < bytes_read(tmp_path, *source, "--quick")


def test_json_keeps_its_counts_beside_the_aliases(vast):
    machine, folder = vast
    document = slabinfo_json("--core", folder / "kdump", "-a")
    assert cache_named(document, "toy")["live_objects"] == machine.live


def test_the_count_beside_a_validation_reads_nothing_again(vast, tmp_path):
    source = ["--core", vast[1] / "kdump", "-v"]
    plain, counted = (bytes_read(tmp_path, *source, *more) for more in ([], ["--json"]))
    assert counted < 1.1 * plain


@pytest.mark.parametrize("megabytes", ["0", "64"])
def test_the_answer_does_not_depend_on_the_room_for_pages(vast, megabytes):
    machine, folder = vast
    listed = slabinfo("--core", folder / "kdump", "--objects=free", "^toy$",
                      env={"SLABSCOPE_PAGE_MEMORY": megabytes}).stdout.split()
    assert len(set(listed)) == machine.total - machine.live


def test_a_large_dump_that_is_cut_is_read_whole_even_for_its_aliases(vast, tmp_path):
    content = (vast[1] / "kdump").read_bytes()
    (tmp_path / "cut").write_bytes(content[:len(content) * 3 // 4])
    done = slabinfo("--core", tmp_path / "cut", "-a", status=3)
    assert "plaything" in done.stdout and "descriptors are missing" in done.stderr


def test_a_link_in_a_page_that_does_not_decompress_is_missing_and_not_damage(vast, tmp_path):
    content = bytearray((vast[1] / "kdump").read_bytes())
    # The data of the last partial slab ends the file.
    struct.pack_into("<Q", content, len(content) - 8, 2**64 - 1)
    (tmp_path / "bad").write_bytes(content)
    said = slabinfo("--core", tmp_path / "bad", status=3).stderr
    assert "cannot be decoded" in said and "is missing" in said and "slab is damaged" not in said


def test_long_work_tells_the_time_left(vast):
    """On one CPU the pieces come in order. The third is held up, so the many others seem slow."""
    lines, cores = [], os.sched_getaffinity(0)

    def watch(_, stage, done, total):
        if stage == b"counting objects" and done <= 2:
            time.sleep(1.1 * (done == 2))
            lines.append(scope.call("progress_line").decode())
    progress = PROGRESS(watch)
    os.sched_setaffinity(0, [min(cores)])
    try:
        with opened(vast[1] / "kdump") as scope:
            scope.call("set_progress", progress, None)
            scope.text("caches")
            assert scope.call("progress_line") == b""
    finally:
        os.sched_setaffinity(0, cores)
    assert lines[0] == "counting objects: 0%"
    assert re.fullmatch(r"counting objects: \d%, \d+ (s|min) left", lines[2])
