"""The static tools, where there is no other file."""
import io
import json
import os
import re
import shutil
import tarfile

import pytest
from kernel import KERNELS, Guest, dump
from kernel.recording import drip, dripping, record_during

from support import BUILD, cache_named, need, run
from support.counters import ROWS, expected, figures, proc_text
from support.dump_formats import COMPRESSORS, kdump
from support.guests import assert_planted_counts, case
from support.terminal import terminal
from support.toy_kernel import Toy

STATIC = BUILD / "static"

pytestmark = [pytest.mark.full, pytest.mark.xdist_group("static")]


@pytest.fixture(scope="module", autouse=True)
def built():
    said = run("make", "-s", "static", cwd=BUILD, env={"MAKEFLAGS": ""}, timeout=800)
    assert said.stderr == "" and "lack" not in said.stdout


@pytest.fixture
def root(tmp_path):
    for tool in ("slabinfo", "slabtop"):
        shutil.copy(STATIC / tool, tmp_path)
    return tmp_path


def alone(root):
    return [need("unshare"), *["--map-root-user"] * bool(os.geteuid()), f"--root={root}"]


def answer(root, *words):
    return json.loads(run(*alone(root), "/slabinfo", "--json", *words).stdout)


@pytest.mark.parametrize("compression", COMPRESSORS)
def test_each_codec_in_an_empty_root(root, compression):
    toy = Toy()
    (root / "vmcore").write_bytes(kdump(toy, compression))
    assert cache_named(answer(root, "--core", "/vmcore"), "toy")["live_objects"] == toy.live


@pytest.mark.parametrize("kernel", [case("6.1", in_ci=False)])
def test_makedumpfiles_lzo_in_an_empty_root(root, kernel):
    made = dump(kernel, "filtered")
    shutil.copy(made.kdump, root / "vmcore")
    assert_planted_counts(answer(root, "--core", "/vmcore"), made.truth)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_text_in_an_empty_root(root, encoding):
    (root / "saved").write_text(proc_text(ROWS), encoding=encoding)
    assert figures(answer(root, "--file", "/saved")) == expected(ROWS)


@pytest.mark.parametrize("packer", ["gz", "bz2", "xz"])
def test_an_archive_in_an_empty_root(root, packer):
    content, member = proc_text(ROWS).encode(), tarfile.TarInfo("report/proc/slabinfo")
    member.size = len(content)
    with tarfile.open(root / "report", f"w:{packer}") as archive:
        archive.addfile(member, io.BytesIO(content))
    assert figures(answer(root, "--file", "/report")) == expected(ROWS)


@pytest.mark.parametrize("name", ["tmux-256color", "xterm-kitty", "vt220", "foot"])
def test_the_screen_in_an_empty_root(root, name):
    (root / "saved").write_text(proc_text(ROWS))
    with terminal(*alone(root), "/slabtop", "--file", "/saved", env={"TERM": name}) as top:
        top.wait_for(r"16012.*dentry|dentry.*16012", "kmalloc-8")
        top.press("q")
        assert top.exit_status() == 0


def test_the_notices_have_each_library():
    notices = (STATIC / "NOTICES").read_text()
    sources = set(re.findall(r"^======== .*, from the source (\S+)", notices, re.M))
    assert sources >= {"glibc", "elfutils", "jansson", "libbpf", "lzo2", "libdeflate", "libzstd",
                       "snappy", "libarchive", "ncurses"}


@pytest.mark.parametrize("kernel", [case("6.12")])
def test_a_guest_with_no_library_and_no_terminfo(kernel):
    files = {f"/bin/{tool}": STATIC / tool for tool in ("slabinfo", "slabtop")}
    with Guest(KERNELS[kernel], files=files, cpus=1, megabytes=256) as guest:
        assert guest.run("find / -xdev -name terminfo -o -name '*.so*'") == ""
        drawn = guest.run("TERM=linux timeout 5 slabtop </dev/console >/dev/console; true")
        # Moves of the cursor, the caches, and the last line's keys.
        assert re.search(r"\x1b\[\d+;\d+H", drawn) and "kernfs_node_cache" in drawn
        assert re.search("quit", drawn, re.I)
        checked = json.loads(guest.attempt("slabinfo --core /proc/kcore -v --json 2>/dev/null")[1])
        assert checked["findings"] == [] and cache_named(checked, "dentry")["live_objects"]


@pytest.mark.parametrize("kernel", [case("6.12", in_ci=False)])
def test_the_recorder_is_built_in(kernel):
    with dripping(KERNELS[kernel], [], files={"/bin/slabinfo": STATIC / "slabinfo"}) as guest:
        status, out, err = record_during(guest, "slabinfo --record 3000 --json '^kmalloc-256$'",
                                         drip(reject=2000))
    assert status == 1, err
    top = json.loads(out)["users"][0]
    assert top["module"] == "drip" and top["objects"] == pytest.approx(2000, rel=0.01)
