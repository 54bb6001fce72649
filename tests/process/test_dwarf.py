"""What libdw gave, held against libdwarf, addr2line and libkmem's description of itself."""
import re
from pathlib import Path

import pytest

from support import STAGE, compile_program, missing, need, run
from support.workload import PROGRAMS, probe, workload

LIBKMEM = STAGE / "lib/libkmem.so"


def answers_to(expected, *args):
    questions = "".join(line.split(" = ")[0] + "\n" for line in expected)
    return probe("types", *args, input=questions)


def agreed_layouts(path, unit):
    """Everything that libdwarf finds in a unit, once our reader has said the same."""
    if not Path("/usr/include/libdwarf/libdwarf.h").exists():
        missing("libdwarf-dev")
    # The two libraries export the same names, so each has a program of its own.
    reader = compile_program(PROGRAMS / "libdwarf_layouts.c", libs=["-ldwarf"])
    expected = run(reader, path, unit).stdout.splitlines()
    assert answers_to(expected, path, unit) == expected
    return expected


def shapes(compiler, version):
    return compile_program(PROGRAMS / "shapes.c", compiler=compiler, libs=[],
                           flags=[f"-gdwarf-{version}", "-O2"])


@pytest.mark.parametrize("compiler, version", [("gcc", 4), ("gcc", 5), ("clang", 4)])
def test_both_bitfield_encodings(compiler, version):
    assert {"member counters objects = 16 15", "member counters frozen = 31 1",
            "member straddling wide = 3 50", "member straddling last = 53 20",
            "member shapes high = 69 9", "enumerator LOW = -3", "enumerator BYTE = 200",
            } <= set(agreed_layouts(shapes(compiler, version), "shapes.c"))


def test_arrays_and_paths_in_dwarf_2():
    expected = ["extent shapes grid = 288 480", "extent shapes rest = 768 0",
                "extent shapes counters.objects = 144 15", "extent shapes nothing = "]
    assert answers_to(expected, shapes("gcc", 2)) == expected


def test_libdwarf_agrees_on_every_unit_of_libkmem():
    listing = run(need("readelf"), "--debug-dump=info", "--dwarf-depth=1", LIBKMEM).stdout
    units = re.findall(r"DW_AT_name .*?(lib/kmem/\S+\.c)$", listing, re.M)
    agreed = {line.split(" = ")[0] for unit in units for line in agreed_layouts(LIBKMEM, unit)}
    assert {"member slab frozen", "member kmem_cache_cpu tid", "member track handle"} <= agreed


@pytest.mark.guest
@pytest.mark.parametrize("kernel", ["6.1", "6.12"])
@pytest.mark.parametrize("unit, member", [("mm/slub.c", "slab objects"),
                                          ("lib/stackdepot.c", "handle_parts offset")])
def test_libdwarf_agrees_on_a_vmlinux(kernel, unit, member):
    from kernel import dump

    agreed = agreed_layouts(dump(kernel, "clean").vmlinux, unit)
    assert any(line.startswith(f"member {member} = ") for line in agreed)


def test_description_equals_dwarf():
    with workload(threads=1, objects=1) as program:
        facts = probe("facts", program.pid)
    assert {line.split()[0] for line in facts} == {"size", "extent", "enumerator", "symbol"}
    assert answers_to(facts, LIBKMEM) == facts


@pytest.mark.parametrize("compiler, version", [("gcc", 5), ("clang", 4)])
def test_inlined_frames_equal_addr2line(compiler, version):
    program = shapes(compiler, version)
    code = run(need("objdump"), "--disassemble=main", program).stdout
    calls = re.findall(r"^ +(\w+):.*\t(?:call|bl)\s", code, re.M)
    expected = []
    for address in calls:
        lines = run(need("addr2line"), "-sife", program, address).stdout.splitlines()
        expected.append("".join(f"{function} {place.split()[0]};"
                                for function, place in zip(lines[::2], lines[1::2])))
    assert any(re.fullmatch(r"inner \S+;outer \S+;main \S+;", frames) for frames in expected)
    assert probe("lines", program, input="\n".join(calls)) == expected
