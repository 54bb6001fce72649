"""Finding the right files for a core, and doing without."""
import contextlib
import functools
import http.server
import re
import shutil
import threading
from pathlib import Path
from types import SimpleNamespace

import pytest

from support import STAGE, cache_named, compile_program, need, run, slabinfo, slabinfo_json
from support.processes import any_core
from support.workload import WORKLOAD, line_of, private_copy, probe, workload

TRACKS = {"SLUB_DEBUG": "U,conn"}


def build_id(path):
    return re.search(r"Build ID: (\w+)", run(need("readelf"), "-n", path).stdout)[1]


def other_build():
    return compile_program(WORKLOAD, flags=["-O0"])


@pytest.fixture
def dumped(tmp_path):
    program, library, env = private_copy(tmp_path / "files")
    with workload(tmp_path, {**env, **TRACKS}, objects=100, program=program) as running:
        core = any_core(running, tmp_path / "dump")
    return SimpleNamespace(core=core, program=program, library=library, truth=running.truth)


def first_frame(dumped, *options, env=None):
    document = slabinfo_json("--core", dumped.core, *options, "--whatis", dumped.truth["kept"],
                             env=env)
    return document["whatis"]["alloc"]["stack"][0]


def split_off_debug_info(program, into):
    into.parent.mkdir(parents=True, exist_ok=True)
    run(need("objcopy"), "--only-keep-debug", "--compress-debug-sections", program, into)
    run(need("strip"), program)


def test_core_without_any_binary(dumped):
    with_files = slabinfo_json("--core", dumped.core, "--lists")
    shutil.rmtree(dumped.program.parent)
    without = slabinfo_json("--core", dumped.core, "--lists")
    assert with_files["source"].pop("debug_info") == "dwarf"
    assert without["source"].pop("debug_info") == "embedded"
    assert without == with_files
    assert cache_named(without, "conn")["live_objects"] == dumped.truth["live"]
    assert slabinfo_json("--core", dumped.core, "-v")["findings"] == []


def test_frame_without_a_file_suits_addr2line(dumped):
    moved = dumped.program.rename(dumped.core.with_name("moved"))
    offset = int(re.match(r"workload\+0x(\w+)", first_frame(dumped))[1], 16)
    assert line_of("allocates") in run(need("addr2line"), "-e", moved, hex(offset - 1)).stdout


def test_rebuilt_program_is_not_believed(dumped):
    shutil.copy(other_build(), dumped.program)
    assert first_frame(dumped).startswith("workload+0x")
    assert probe("read", dumped.core, dumped.truth["literal"]) == ["(missing)"]


def test_exe_names_a_moved_program(dumped):
    moved = dumped.program.rename(dumped.core.with_name("moved"))
    assert line_of("allocates") in first_frame(dumped, "--exe", moved)


def test_exe_names_a_moved_library(dumped):
    dumped.library.unlink()
    document = slabinfo_json("--core", dumped.core, "--exe", STAGE / "lib/libkmem.so")
    assert document["source"]["debug_info"] == "dwarf"


def test_wrong_exe_shows_both_identities(dumped):
    message = slabinfo("--core", dumped.core, "--exe", other_build(), status=2).stderr
    assert build_id(other_build()) in message and build_id(dumped.program) in message


def test_exe_that_is_no_binary(dumped):
    for path, cause in [(dumped.core, "is a dump"), (WORKLOAD, "not an ELF file"),
                        (dumped.core.parent, "not a regular file"), ("/none", "No such file")]:
        assert cause in slabinfo("--core", dumped.core, "--exe", path, status=2).stderr


def test_debug_link(dumped):
    debug = dumped.program.parent / ".debug/workload.debug"
    split_off_debug_info(dumped.program, debug)
    assert "workload.c" not in first_frame(dumped)
    run(need("objcopy"), f"--add-gnu-debuglink={debug}", dumped.program)
    assert line_of("allocates") in first_frame(dumped)


def test_build_id_folder(dumped, tmp_path):
    name = build_id(dumped.program)
    split_off_debug_info(dumped.program, tmp_path / f".build-id/{name[:2]}/{name[2:]}.debug")
    dumped.program.unlink()
    env = {"SLABSCOPE_DEBUG_DIRS": f"/none:{tmp_path}"}
    assert line_of("allocates") in first_frame(dumped, env=env)


@contextlib.contextmanager
def served(program, folder, on_request=lambda: None):
    """Moves a program's debug info to a server on the loopback, and gives the env to find it."""
    class Handler(http.server.SimpleHTTPRequestHandler):
        def log_request(self, *_):
            on_request()

    split_off_debug_info(program, folder / f"buildid/{build_id(program)}/debuginfo")
    with http.server.HTTPServer(("127.0.0.1", 0),
                                functools.partial(Handler, directory=folder)) as server:
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        yield {"DEBUGINFOD_URLS": f"http://127.0.0.1:{server.server_port}", "no_proxy": "*",
               "DEBUGINFOD_CACHE_PATH": str(folder / "cache")}
        server.shutdown()


def test_debuginfod(dumped, tmp_path):
    with served(dumped.program, tmp_path) as env:
        assert line_of("allocates") in first_frame(dumped, env=env)


def test_live_process_is_not_held_during_a_download(tmp_path):
    def look():
        statuses.append(Path(f"/proc/{running.pid}/status").read_text())

    statuses = []
    program, _, env = private_copy(tmp_path / "files")
    with served(program, tmp_path, look) as server, \
            workload(env={**env, **TRACKS}, objects=1, program=program) as running:
        answer = slabinfo_json("--pid", running.pid, "--whatis", running.truth["kept"], env=server)
    assert line_of("allocates") in answer["whatis"]["alloc"]["stack"][0]
    assert statuses and all("TracerPid:\t0\n" in status for status in statuses)


def test_live_program_whose_file_was_replaced(tmp_path):
    program, _, env = private_copy(tmp_path / "files")
    with workload(env={**env, **TRACKS}, objects=1, program=program) as running:
        program.unlink()
        shutil.copy(other_build(), program)
        answer = slabinfo_json("--pid", running.pid, "--whatis", running.truth["kept"])["whatis"]
    assert line_of("allocates") in answer["alloc"]["stack"][0]
