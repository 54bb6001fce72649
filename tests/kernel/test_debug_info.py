"""Where a kernel's layout comes from, and that it makes no difference."""
import http.server
import re
import shutil
import threading

import pytest
from kernel import KERNELS, dump
from support import need, run, slabinfo, slabinfo_json
from support.guests import WITH_MODULE, assert_planted_counts, case, source


def build_id(vmlinux):
    return re.search(r"Build ID: (\w+)", run(need("readelf"), "-n", vmlinux).stdout)[1]


@pytest.mark.parametrize("kernel, name", [
    case(kernel, name) for kernel in WITH_MODULE if KERNELS[kernel].has_btf
    for name in ("clean", "debug")])
def test_dwarf_and_btf_give_the_same_answers(kernel, name):
    made = dump(kernel, name)
    dwarf, btf = (slabinfo_json(*source(made, knowledge))["caches"]
                  for knowledge in ("dwarf", "btf"))
    assert dwarf == btf
    for view in (["--lists"], ["--layout", "^plant_"], ["--objects=free"]):
        dwarf, btf = (slabinfo(*source(made, knowledge), *view).stdout.splitlines()
                      for knowledge in ("dwarf", "btf"))
        assert dwarf and dwarf == btf, view


@pytest.mark.guest
def test_a_wrong_vmlinux_is_refused_with_both_identities():
    made, other = dump("6.12"), KERNELS["6.1"].vmlinux()
    done = slabinfo("--core", made.elf, "--vmlinux", other, status=2)
    assert build_id(made.vmlinux) in done.stderr and build_id(other) in done.stderr
    assert not done.stdout


@pytest.mark.kernels
def test_a_wrong_vmlinux_is_refused_where_the_dump_states_no_build_id():
    made = dump("5.10", "nonote")
    assert not slabinfo("--core", made.elf, "--vmlinux", KERNELS["6.1"].vmlinux(), status=2).stdout


def has_source_lines(made, **options):
    users = slabinfo_json("--core", made.elf, "--users", "^plant_debug$", **options)["users"]
    return any("workqueue.c:" in frame for frame in users[0]["stack"])


@pytest.mark.guest
def test_vmlinux_is_found_by_build_id(tmp_path):
    made = dump("6.12")
    identity = build_id(made.vmlinux)
    folder = tmp_path / ".build-id" / identity[:2]
    folder.mkdir(parents=True)
    (folder / f"{identity[2:]}.debug").symlink_to(made.vmlinux)
    assert has_source_lines(made, env={"SLABSCOPE_DEBUG_DIRS": str(tmp_path)})


@pytest.mark.guest
def test_vmlinux_is_fetched_through_debuginfod(tmp_path):
    made = dump("6.1")
    wanted = f"/buildid/{build_id(made.vmlinux)}/debuginfo"

    class Server(http.server.BaseHTTPRequestHandler):
        def do_GET(self):
            if self.path != wanted:
                return self.send_error(404)
            self.send_response(200)
            self.send_header("Content-Length", str(made.vmlinux.stat().st_size))
            self.end_headers()
            with made.vmlinux.open("rb") as file:
                shutil.copyfileobj(file, self.wfile)

    assert not has_source_lines(made)
    with http.server.HTTPServer(("127.0.0.1", 0), Server) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        try:
            assert has_source_lines(made, env={
                "DEBUGINFOD_URLS": f"http://127.0.0.1:{server.server_port}", "no_proxy": "*",
                "DEBUGINFOD_CACHE_PATH": str(tmp_path / "cache")})
        finally:
            server.shutdown()
            shutil.rmtree(tmp_path / "cache", ignore_errors=True)


@pytest.mark.kernels
def test_without_data_symbols_it_counts_and_says_what_is_missing():
    made = dump("6.1-arm64")
    assert not made.kernel.has_option("KALLSYMS_ALL")
    document = slabinfo_json(*source(made, "btf"))
    assert_planted_counts(document, made.truth)
    assert any("global variable" in note["text"] for note in document["notes"])


@pytest.mark.kernels
def test_with_neither_btf_nor_vmlinux_it_asks_for_vmlinux():
    assert "vmlinux" in slabinfo(*source(dump("6.1-slab"), "btf"), status=2).stderr
