"""Loading the commands, their help, and a target that runs between them."""
import re
import shutil

import pytest

from support import GDB_SCRIPT, SOURCE, STAGE, compile_program, need
from support.debugger import gdb
from support.workload import WORKLOAD, workload

RUN = ["break ready", "run 2 10 </dev/null >/dev/null"]
COUNTS = 'printf "%d %d\\n", $slab_count("conn"), *(long *) &live'


def agree(output):
    ours, its = output.split()
    assert ours == its
    return int(ours)


def test_every_command_has_help_and_is_in_the_manual():
    (listing,) = gdb("help slab")
    commands = re.findall(r"^(slab \w+) -- ", listing, re.M)
    assert len(commands) > 20
    manual = (SOURCE / "docs/gdb.md").read_text()
    for command, text in zip(commands, gdb(*(f"help {command}" for command in commands))):
        assert f"Usage: {command}" in text and f"`{command}" in manual


def test_loads_by_itself_from_a_moved_prefix(tmp_path):
    prefix = shutil.copytree(STAGE, tmp_path / "pre fix", symlinks=True)
    *_, counts, library = gdb(
        f"add-auto-load-safe-path {prefix}", f"set environment LD_LIBRARY_PATH {prefix}/lib", *RUN,
        COUNTS, "shell grep libslabscope /proc/$PPID/maps", on=[compile_program(WORKLOAD)],
        script=None)
    assert agree(counts) > 0
    assert f"{prefix}/lib/libslabscope" in library


def test_follows_the_program_as_it_runs():
    *_, before, _, after, _, ended = gdb(
        f"source {GDB_SCRIPT}", *RUN, COUNTS, "call conn_close(kept)", COUNTS, "kill",
        "slab caches", on=[compile_program(WORKLOAD, flags=["-O0"])])
    assert agree(after) == agree(before) - 1
    assert "there is no heap to look at" in ended


def test_finds_damage_and_sets_the_status():
    *_, clean, _, report, found = gdb(
        *RUN, "slab validate", "p $_slab_status", "set var kept->peer[96] = 0", "slab validate",
        "p $_slab_status", on=[compile_program(WORKLOAD)], env={"SLUB_DEBUG": "Z,conn"})
    assert (clean, found) == ("$1 = 0\n", "$2 = 1\n")
    assert "redzone" in report


def test_through_gdbserver():
    with workload(objects=10) as program:
        attach = f"target remote | {need('gdbserver')} --attach - {program.pid}"
        *_, count = gdb("set sysroot", attach, 'p $slab_count("conn")',
                        on=[compile_program(WORKLOAD)])
    assert count == f"$1 = {program.truth['live']}\n"


def test_program_without_libkmem():
    *_, refusal = gdb("starti", "slab caches", on=[need("true")])
    assert "does not use libkmem" in refusal


def test_ctrl_c_ends_the_command_only():
    press = ("python import os, signal, slabscope_gdb.inferior as i; read = i.Inferior._read; "
             "i.Inferior._read = lambda *a: os.kill(os.getpid(), signal.SIGINT) or read(*a)")
    *_, interrupted, _, counts = gdb(*RUN, "slab caches", press, "slab caches",
                                     "python i.Inferior._read = read", COUNTS,
                                     on=[compile_program(WORKLOAD)])
    assert interrupted == "Quit\n"
    assert agree(counts) > 0


@pytest.mark.guest
def test_kernel_dumps():
    from kernel import dump

    taken = dump("6.12", "clean")
    planted = taken.truth["caches"][0]
    count = f'p $slab_count("{planted["name"]}")'
    said = gdb(count, f"slab open {taken.kdump}", count, "complete slab info dentr",
               on=["-readnever", taken.vmlinux, "-c", taken.elf])
    assert (said[0], said[2]) == (f"$1 = {planted['live']}\n", f"$2 = {planted['live']}\n")
    assert "slab info dentry\n" in said[3]
