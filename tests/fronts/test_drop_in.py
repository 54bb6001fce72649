"""Our programs against the kernel's slabinfo and procps slabtop, on the same data."""
import os
import re
from pathlib import Path

import pytest
from support import SLABINFO, SLABTOP, run, slabinfo
from support.counters import (ROWS, Row, original_slabinfo, proc_text, procps_slabtop, random_rows,
                              relocate, write_tree)
from support.guests import guest_with_product

OPTIONS = """
    -l; -a; -a -1; -a -i; -a -i -1; -a kmalloc; -A; -A -D; -B; -D; -e; -f; -f -S; -L; -L -B; -n;
    -n -z; -n -S -B; -o; -P; -r; -r -f -z; -r -S -N 3; -S; -S -N 5; -S -N 0; -t; -T; -T -B; -T ext4;
    -U; -X; -X -N 4; -z; -z -f acpi; -a -T; -l -r; -r -n; -z ^TCP$; ^kmalloc-[0-9]*$;
    -z x2\\|ext4_3; nothing; --aliases --inverted --1ref; --Size --Bytes --lines=7
    --zero --first-alias; --Loss; --Unreclaim; --activity -D; --empty --slabs; --numa;
    --ops; --report; --tracking; --Totals; --Xtotals
"""


@pytest.fixture(scope="module")
def original(pytestconfig):
    return original_slabinfo(pytestconfig)


@pytest.mark.parametrize("seed, nodes, events", [(1, 1, False), (2, 3, True)])
def test_slabinfo_prints_what_the_kernels_tool_prints(original, tmp_path, seed, nodes, events):
    write_tree(tmp_path, random_rows(seed, 60) + ROWS, seed, nodes, events)
    tool = relocate(original, tmp_path / "original")
    for options in map(str.split, OPTIONS.split(";")):
        theirs = run(tool, *options, cwd=tmp_path).stdout
        assert theirs or options == ["nothing"]
        assert slabinfo("--file", tmp_path, *options).stdout == theirs, options


@pytest.mark.parametrize("options", ["-a", "-a -i -1"])
def test_aliases_of_the_running_kernel(original, options):
    if not Path("/sys/kernel/slab/kmem_cache").exists() or os.geteuid():
        pytest.skip("the kernel's tool needs root and /sys/kernel/slab")
    assert slabinfo(*options.split()).stdout == run(original, *options.split()).stdout


@pytest.mark.parametrize("letter", "abclvnopsuC?")
def test_slabtop_prints_what_procps_prints(save, letter):
    path = save(proc_text(random_rows(3, 400) + ROWS))
    ours = run("env", "-u", "TERM", SLABTOP, "--file", path, "-o", "-s", letter)
    assert ours.stdout == procps_slabtop(path, "-o", "-s", letter)
    assert not ours.stderr


def test_slabtop_rounds_shares_as_procps_does(save):
    rows = [Row(f"c{live}", live, 100, 4096) for live in range(101)]
    rows += [Row(f"d{short}", 51_200_000 - short, 100_000, 8) for short in range(9)]
    path = save(proc_text(rows))
    assert run(SLABTOP, "--file", path, "--once", "--sort=u").stdout == procps_slabtop(
        path, "--once", "--sort=u")


def test_figures_past_32_bits_are_right(save):
    path = save(proc_text([Row("few", 12, 1, 8), Row("many", 5_000_000_000, 9_765_625, 8)]))
    lines = run(SLABTOP, "--file", path, "-o").stdout.splitlines()
    assert lines[0].endswith(": 5000000012 / 5000000512 (100.0%)")
    assert [line.split() for line in lines[7:]] == [
        "5000000000 5000000000 100% 0.01K 9765625 512 39062500K many".split(),
        "512 12 2% 0.01K 1 512 4K few".split()]
    assert re.search(r"^many +5000000000 +8 +40\.0G", slabinfo("--file", path).stdout, re.M)


@pytest.mark.parametrize("options", ["-d 0", "-d x", "-d -1", "-o -d 1", "word", "--pid x"])
def test_slabtop_refuses_bad_options(options):
    assert "slabtop --help" in run(SLABTOP, *options.split(), status=2).stderr


@pytest.mark.parametrize("option", ["-s", "-da", "-v"])
def test_a_copied_tree_is_never_written(tmp_path, option):
    write_tree(tmp_path, ROWS)
    files = [folder / name for folder in (tmp_path / "sys/kernel/slab").iterdir()
             for name in ("shrink", "validate")]
    for file in files:
        file.write_text("")
    assert slabinfo("--file", tmp_path, option, status=2).stderr
    assert not any(file.read_text() for file in files)


@pytest.mark.guest
def test_on_a_running_kernel(original):
    with guest_with_product("6.1", original, Path("/usr/bin/slabtop"),
                            append="slub_debug=FZPU,dentry") as guest:
        def ours(options):  # on the console there would be progress too
            return guest.run(f"{SLABINFO} {options} 2>/dev/null")

        def messages(options):
            return guest.run(f"({SLABINFO} {options}; echo exit $?) 2>&1 | cat")

        for options in ("-a", "-a -i -1", "-o", "-e ^dma-", "-r ^dma-kmalloc-64$"):
            assert ours(options) == guest.run(f"{original} {options}") != ""
        assert "d_alloc" in ours("-t ^dentry$")
        assert "Pinned: " in ours("-r --exact ^dentry$")
        assert " dentry " in guest.run(f"{SLABTOP} -o --exact")
        assert "checked 1 of 1 caches" in messages("-v ^dentry$")

        # Nothing allocates from this cache after the boot.
        cpu_slabs = "cut -d' ' -f1 /sys/kernel/slab/kmem_cache/cpu_slabs"
        assert int(guest.run(cpu_slabs)) > 0
        ours("-s ^kmem_cache$")
        assert int(guest.run(cpu_slabs)) == 0

        assert guest.attempt(f"{original} -dz ^dma-kmalloc-64$")[0] != 0
        assert re.search(r"slub_debug.*\s+exit 2", messages("-dz ^dma-kmalloc-64$"))
        assert "dentry not empty cannot disable redzoning" in messages("-dfpu ^dentry$")

        names, theirs = ([line.split()[-1] for line in
                          guest.run(f"{program} -o -s n 2>/dev/null").splitlines()[7:]]
                         for program in (SLABTOP, "/usr/bin/slabtop"))
        assert "dentry" in names and names == theirs
