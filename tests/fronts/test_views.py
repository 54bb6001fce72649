"""The table views on a heap, Prometheus metrics, and slabinfo as a command."""
import re
import shutil
import signal
import subprocess

import pytest
from kernel.cache import once
from kernel.debian import BOOKWORM
from support import (SLABINFO, SLABTOP, SOURCE, STAGE, cache_named, need, run, slabinfo,
                     slabinfo_json)
from support.counters import ROWS, Row, figures, proc_text, random_rows

TWINS = [Row("twin", 1, 1), Row("twin", 2, 1), Row('q"uo\\te', 3, 1), Row("a\033b", 4, 1),
         Row("a\\x1bb", 5, 1), *ROWS]


def test_the_list_and_aliases_of_a_process(server):
    listing = slabinfo("--pid", server.pid).stdout
    assert re.search(r"^conn +1000 +100 .* PZU$", listing, re.M)
    assert re.search(r"^request +2 +1400 .* \*$", listing, re.M)
    assert "\nrequest      <- reply request\n" in slabinfo("--pid", server.pid, "-a").stdout
    assert "Slabcache: request " in slabinfo("--pid", server.pid, "^reply$").stdout
    assert re.search(r"# Objects +: +1010 ",
                     slabinfo("--pid", server.pid, "-TB", r"^conn$\|^session$").stdout)
    assert "open_sessions" in slabinfo("--pid", server.pid, "-t", "session").stdout
    assert re.search(r" 1000 +\d+% .* conn ", run(SLABTOP, "-o", "--pid", server.pid).stdout)


def test_the_proc_format_of_a_process_reads_back(server, save):
    text = slabinfo("--pid", server.pid, "--proc").stdout
    assert figures(slabinfo_json("--file", save(text))) == figures(
        slabinfo_json("--pid", server.pid))


def test_fragmentation(server):
    document = slabinfo_json("--pid", server.pid, "-r")
    sparse, conn = cache_named(document, "sparse"), cache_named(document, "conn")
    fullness = sparse["fullness"]
    slabs = 4096 // sparse["objects_per_slab"]
    assert fullness["histogram"][1] == fullness["pinned_slabs"] == slabs
    assert (fullness["pinning_objects"], fullness["pinned_bytes"]) == (128, 4096 * 128)
    assert conn["fullness"]["histogram"][-1] == 1000 // conn["objects_per_slab"]
    assert f"Pinned: 512.0 KiB in {slabs} slabs" in slabinfo("--pid", server.pid, "-r",
                                                             "sparse").stdout


def test_metrics_keep_duplicates_apart(save):
    lines = slabinfo("--file", save(proc_text(TWINS)), "--prometheus").stdout.splitlines()
    series = [line.rsplit(" ", 1) for line in lines if line[0] != "#"]
    live = {name.split("objects", 1)[1]: int(value) for name, value in series if "live" in name}
    assert len(dict(series)) == len(series) and len(live) == len(TWINS)
    assert (live['{cache="twin"}'], live['{cache="twin",duplicate="1"}']) == (2, 1)
    assert live[r'{cache="q\"uo\\te"}'] == 3


@pytest.mark.guest
def test_promtool_accepts_the_metrics(save):
    def fill(folder):  # unpacked, not installed: the package would start a server
        BOOKWORM.extract(folder, "prometheus")

    promtool = shutil.which("promtool") or once("tools/prometheus", fill) / "usr/bin/promtool"
    metrics = slabinfo("--file", save(proc_text(TWINS)), "--prometheus").stdout
    run(promtool, "check", "metrics", input=metrics)


@pytest.mark.parametrize("options, message", [
    ("--lists --leaks", "two views"), ("a b", "second pattern"), ("--pid 1", "one source"),
    ("-N x", "whole number"), ("[", "regular expression"), ("--nonsense", "--help"),
    ("--lists", "counters only"), ("--cache nowhere", "no cache named")])
def test_mistakes_exit_with_2(save, options, message):
    done = slabinfo("--file", save(), *options.split(), status=2)
    assert message in done.stderr and not done.stdout


def test_a_closed_pipe_ends_it_quietly(save):
    with subprocess.Popen([SLABINFO, "--file", save(proc_text(random_rows(1, 5000))), "--proc"],
                          stdout=subprocess.PIPE, stderr=subprocess.PIPE) as program:
        program.stdout.close()
        assert program.stderr.read() == b"" and program.wait() == -signal.SIGPIPE


def test_a_full_disk_is_reported(save):
    with open("/dev/full", "w") as full:
        done = subprocess.run([SLABINFO, "--file", save()], stdout=full, stderr=subprocess.PIPE)
    assert done.returncode == 2 and b"No space left" in done.stderr


def test_ctrl_c_ends_it_quietly():
    with subprocess.Popen(["env", "--default-signal", SLABINFO, "--file", "-"],
                          stdin=subprocess.PIPE, stderr=subprocess.PIPE) as program:
        program.stdin.write(b"\n" * (1 << 20))  # more than a pipe holds, so it is reading by now
        program.send_signal(signal.SIGINT)
        program.stdin.close()
        assert program.stderr.read() == b"" and program.wait() == -signal.SIGINT


@pytest.mark.parametrize("program", [SLABINFO, SLABTOP], ids=lambda path: path.name)
def test_every_option_is_in_the_manual_and_completes(program):
    options = set(re.findall(r"--\w[\w-]+", run(program, "--help").stdout))
    manual = (STAGE / f"share/man/man1/{program.name}.1").read_text().replace("\\-", "-")
    offered = run(need("bash"), "-c", f"""
        . {STAGE}/share/bash-completion/completions/{program.name}
        COMP_WORDS=({program} --) COMP_CWORD=1
        _{program.name} {program} -- {program}
        echo "${{COMPREPLY[@]}}" """).stdout
    assert {"--pid", "--version"} < options == set(offered.split())
    assert not {option for option in options if option not in manual}
    assert not {option for option in options
                if option not in (SOURCE / f"docs/{program.name}.md").read_text()}
