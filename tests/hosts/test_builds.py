"""The product builds without a warning on old, new and 32-bit hosts, and passes tests there."""
import lzma
import re
import sys

import pytest

from support import SOURCE, run
from support.dump_formats import COMPRESSORS, elf, kdump
from support.hosts import ARMHF, DEBIAN_11, LONG, UNSTABLE, build_in, seen_from_here
from support.toy_kernel import Toy

pytestmark = pytest.mark.kernels

KDUMP_STATUS = 424
TEXT = ["fronts/test_files.py", "fronts/test_diff.py", "fronts/test_drop_in.py",
        "text/test_tables.py", "text/test_reports.py", "text/test_bundles.py",
        "fixtures/test_fixtures.py::test_the_snapshot_has_its_counts"]
# These start a program of this machine, copy the tool's files, or cap memory below QEMU's needs.
NOT_FROM_HERE = "not ordinary_user and not running_kernel and not memory_does_not_grow"


def passes(build, *words, python=(sys.executable,), level="local"):
    """Runs tests on another build, and gives the number that passed."""
    done = run(*python, "-B", "-m", "pytest", "-c", "pytest.ini", f"--level={level}", *words,
               cwd=SOURCE / "tests", env={"SLABSCOPE_BUILD": str(build), "CI": ""},
               timeout=LONG, status=None)
    print(done.stdout, done.stderr)
    assert done.returncode == 0
    return int(re.search(r"^(\d+) passed, 0 failed", done.stdout, re.M)[1])


def parts_off(summary):
    assert len(summary) >= 9
    return {part: state for part, state in summary.items() if state != "yes"}


def test_debian_11():
    folder, summary = DEBIAN_11.build()
    assert parts_off(summary) == {
        "kernel types from BTF": "no (needs libbpf 1.0, not 0.3.0)",
        "the recorder": "no (needs libbpf 1.0)",
        "libkmem and slabrun": "no (needs glibc 2.35 on x86-64 or arm64)"}
    # Its Python is too old for the tests, so only the tools run inside.
    front = seen_from_here(folder, DEBIAN_11.prefix())
    assert passes(front, *TEXT, "fixtures", "-k", NOT_FROM_HERE) >= 80
    assert passes(front, "kernel/test_counts.py", "kernel/test_validation.py", "-k",
                  "6.1-clean and not btf and not healthy or 6.1-faults", level="guest") >= 20


def test_debian_unstable():
    folder, summary = UNSTABLE.build()
    assert parts_off(summary) == {}
    assert passes(folder, "fixtures", "fronts/test_files.py", "dumps/test_toy_kernels.py",
                  "kmem/test_api.py", "debug/test_reports.py", "debug/test_unwinding.py",
                  "malloc/test_slabrun.py", "process/test_heaps.py", "gdb/test_commands.py",
                  python=[*UNSTABLE.prefix(), "python3"]) >= 300


def test_a_32_bit_host_reads_counters_and_text():
    folder, summary = ARMHF.build()
    assert list(parts_off(summary)) == ["libkmem and slabrun"]
    assert passes(seen_from_here(folder, ARMHF.prefix()), *TEXT, "-k", NOT_FROM_HERE) >= 80


def flagged(compression):
    """A dump whose header names its compression, as those of makedumpfile and QEMU do."""
    content = bytearray(kdump(Toy(), compression))
    content[KDUMP_STATUS] |= COMPRESSORS[compression][0]
    return content


def test_a_build_with_nothing_optional_names_what_it_lacks(tmp_path):
    options = re.findall(r"--without-(?:lib\w+|lzo|snappy|zstd|recorder)|--disable-kmem",
                         run(SOURCE / "configure", "--help").stdout)
    folder, summary = build_in("bare", [], "CFLAGS=-O1", *options)
    assert parts_off(summary) == summary
    lacks = {"libbpf": elf(Toy()), "libdeflate": flagged("zlib"), "liblzo": flagged("lzo"),
             "libsnappy": flagged("snappy"), "libzstd": flagged("zstd"),
             "libarchive": lzma.compress(b"slabinfo - version: 2.1\n")}
    for library, content in lacks.items():
        (tmp_path / "input").write_bytes(content)
        assert library in run(folder / "stage/bin/slabinfo", "--file" if library == "libarchive"
                              else "--core", tmp_path / "input", status=2).stderr
