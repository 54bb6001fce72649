"""The launcher: its options, statuses and the leak report at exit."""
import shutil
import signal
from pathlib import Path

import pytest

from support import SLABRUN, STAGE, compile_program, run
from support.allocator import KEEP_CALLS
from support.processes import started


@pytest.fixture(name="small")
def small_program():
    return compile_program(Path(__file__).with_name("small.c"), flags=KEEP_CALLS, libs=())


def test_options_become_the_environment():
    done = run(SLABRUN, "-d", "FZ,kmalloc-*", "-a", "slab", "--stats", "--guard=7", "--depth=9",
               "env", "-u", "HOME", env={"LD_PRELOAD": "libm.so.6"})
    lines = done.stdout.splitlines()
    assert {"SLUB_DEBUG=FZ,kmalloc-*", "SLAB_ALLOCATOR=slab", "SLUB_STATS=1",
            "KFENCE_SAMPLE_INTERVAL=7", "KMEM_STACK_DEPTH=9"} <= set(lines)
    assert any(line.endswith("/libkmem-malloc.so:libm.so.6") for line in lines)


@pytest.mark.parametrize("arguments, status, message", [
    ((), 2, "name a program"),
    (("--frobnicate", "true"), 2, "--help"),
    (("-d", "ls", "true"), 2, "takes the letters"),
    (("-a", "slib", "true"), 2, "slub, slab or slob"),
    (("--guard=0", "true"), 2, "--guard takes a number from 1"),
    (("--guard=often", "true"), 2, "--guard takes a number from 1"),
    (("--depth", "65", "true"), 2, "--depth takes a number from 1 to 64"),
    (("--suppressions", "/no/such/file", "true"), 2, "cannot read /no/such/file"),
    (("no-such-program",), 127, "cannot run no-such-program"),
    (("--leaks", "no-such-program"), 127, "cannot run no-such-program"),
    (("/etc/passwd",), 126, "cannot run /etc/passwd"),
])
def test_mistakes(arguments, status, message):
    assert message in run(SLABRUN, *arguments, status=status).stderr


@pytest.mark.parametrize("options", [(), ("--leaks",)])
def test_the_status_is_the_programs(small, options):
    run(SLABRUN, *options, small, "pair")
    run(SLABRUN, *options, small, "leak", "fail", status=7)
    run(SLABRUN, *options, small, "be_killed", status=-signal.SIGTERM)


def test_leaks_turn_success_into_1(small):
    done = run(SLABRUN, "--leaks", small, "leak", status=1)
    assert done.stdout == "" and "small.c" in done.stderr


def test_leaks_follow_exec_but_not_children(small):
    run(SLABRUN, "--leaks", "sh", "-c", f"exec {small} leak", status=1)
    done = run(SLABRUN, "--leaks", "sh", "-c", f"{small} leak; exec {small} pair")
    assert "small.c" not in done.stderr and "children of sh were not searched" in done.stderr


def test_a_program_that_skips_exit_is_not_called_clean(small):
    assert "not searched" in run(SLABRUN, "--leaks", small, "leak", "quit", status=3).stderr


def test_signals_reach_the_program_under_leaks():
    script = "trap 'exit 5' TERM; echo ready; while :; do sleep 0.1; done"
    with started([SLABRUN, "--leaks", "sh", "-c", script]) as launcher:
        launcher.process.terminate()
        assert launcher.process.wait(120) == 5


def test_a_moved_tree_with_a_space_in_its_name(tmp_path):
    moved = tmp_path / "my tools"
    for folder in ("bin", "lib"):
        shutil.copytree(STAGE / folder, moved / folder, symlinks=True)
    maps = run(moved / "bin/slabrun", "cat", "/proc/self/maps").stdout
    assert f"{moved}/lib/libkmem-malloc.so" in maps and f"{moved}/lib/libkmem.so" in maps


@pytest.mark.parametrize("line, expected", [
    ("--le", "--leaks"), ("-a slo", "slob"), ("--debug = FZP", "FZPU"), ("-d U -- sor", "sort")])
def test_completion(line, expected):
    script = (f". {STAGE}/share/bash-completion/completions/slabrun; COMP_WORDS=(slabrun {line});"
              'COMP_CWORD=$((${#COMP_WORDS[@]} - 1)); _slabrun; echo "${COMPREPLY[@]}"')
    assert expected in run("bash", "-c", script).stdout.split()
