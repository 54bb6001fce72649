"""Files as plain arguments, patterns that match nothing, and slips."""
import gzip
from pathlib import Path

import pytest
from support import SLABINFO, SOURCE, compile_program, slabinfo, slabinfo_json
from support.counters import ROWS, expected, figures, proc_text, write_tree
from support.guests import guest_with_product
from support.processes import gcore, started

OLD, NEW = proc_text(ROWS), proc_text([ROWS[0]._replace(slabs=790 + 256), *ROWS[1:]])
GROWN = "1 cache changed, by +1.0 MiB in all"


@pytest.fixture(scope="module")
def core(tmp_path_factory):
    folder = tmp_path_factory.mktemp("core")
    with started([compile_program(SOURCE / "tests/fronts/server.c")], folder=folder) as program:
        return gcore(program, folder / "dumped")


def test_a_file_or_a_dump_as_an_argument(save, core, tmp_path):
    save(OLD, "base.txt")
    assert figures(slabinfo_json("base.txt", cwd=tmp_path)) == expected(ROWS)
    assert figures(slabinfo_json("^TCP", "base.txt", cwd=tmp_path)) == expected(ROWS[2:3])
    assert slabinfo(core, "-S").stdout == slabinfo("--core", core, "-S").stdout != ""


def test_a_pattern_keeps_its_meaning_beside_a_file_of_its_name(save, tmp_path):
    save(NEW, "dentry")
    assert figures(slabinfo_json("--file", save(OLD), "dentry", cwd=tmp_path)) == expected(ROWS[:1])
    if not Path("/sys/kernel/slab/dentry").exists():
        pytest.skip("this kernel has no /sys/kernel/slab")
    done = slabinfo("dentry", "--json", cwd=tmp_path, status=None)
    assert "running kernel" in done.stdout and "write ./dentry" in done.stderr


def test_a_diff_names_both_sides(save):
    old, new = save(OLD, "old.txt"), save(gzip.compress(NEW.encode()), "new.gz")
    for options in (["--diff", old, new], [old, new, "--diff"], [new, "--diff", old]):
        assert slabinfo(*options).stdout.startswith(f"{GROWN}.\nOld: {old}\nNew: {new}\n")
    for options in (["--diff", "-"], ["--file", "-", "--diff", "-"], ["--diff", "/dev/stdin"]):
        text = slabinfo(*options, input=OLD + NEW).stdout
        assert text.startswith(f"{GROWN}, over 2 samples") and "running kernel" not in text


def test_a_second_file_and_a_misplaced_dump(save, core):
    old, new = save(OLD, "old.txt"), save(NEW, "new.txt")
    for options in (["--file", old, new], [old, new]):
        assert "--diff OLD NEW" in slabinfo(*options, status=2).stderr
    assert "No such file" in slabinfo(old.with_name("gone"), status=2).stderr
    for wrong in (core, old):
        done = slabinfo("--vmlinux", wrong, "-S", status=2)
        assert "--core" in done.stderr and not done.stdout


def test_a_pattern_that_matches_nothing(save, core):
    for source in (save(OLD), core):
        assert "no cache matches 'nothing'" in slabinfo(source, "nothing").stderr
    for view in ("-v", "--leaks"):
        done = slabinfo(core, view, "nothing", status=2)
        assert "nothing was checked" in done.stderr and not done.stdout


@pytest.mark.parametrize("option", ["-U", "-P", "-A", "-D"])
def test_an_option_that_a_file_cannot_serve(save, option):
    done = slabinfo(save(OLD), option, status=2)
    assert "cannot tell" in done.stderr and not done.stdout


@pytest.mark.parametrize("short, whole", [("--h", "--help"), ("--he", "--help"),
                                          ("--co=x", "--core=x"), ("--de=z", "--debug=z")])
def test_abbreviations_keep_their_meaning(save, short, whole):
    first, second = (slabinfo("--file", save(OLD), word, status=None) for word in (short, whole))
    assert (first.stdout, first.stderr) == (second.stdout, second.stderr)


def test_a_copied_tree_as_an_argument_is_never_written(tmp_path):
    write_tree(tmp_path, ROWS)
    for option in ("-s", "-da"):
        assert "never changed" in slabinfo("--file", tmp_path, option, status=2).stderr


@pytest.mark.guest
def test_a_slip_never_writes_to_sysfs():
    """A write to `shrink` takes the CPU's slab from a cache that nothing uses after the boot."""
    slips = ["-s /no/vmcore", "-s saved.txt", "-s kmem_cache", "-s ''", "-refs", "-Loss",
             "-s --vmlinux saved.txt", f"-s --vmlinux {SLABINFO}", "-s --sample 1", "-s <saved.txt",
             "-d a", "-v vmcore"]
    with guest_with_product("6.1", cpus=1, megabytes=256) as guest:
        def has_cpu_slab():
            return int(guest.run("cut -d' ' -f1 /sys/kernel/slab/kmem_cache/cpu_slabs")) > 0

        guest.run("cd /tmp; cp /proc/slabinfo saved.txt; cp saved.txt kmem_cache")
        for command in [*(f"{SLABINFO} {slip}" for slip in slips), f"dmesg | {SLABINFO} -s",
                        f"dmesg | {SLABINFO} -v"]:
            status, output = guest.attempt(command)
            assert status == 2 and "slabinfo: " in output and has_cpu_slab(), (command, output)
        assert "no cache matches" in guest.run(f"{SLABINFO} -s vmcore") and has_cpu_slab()
        guest.run(f"echo some names | {SLABINFO} -s '^kmem_cache$'")
        assert not has_cpu_slab()
