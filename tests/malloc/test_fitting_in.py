"""C++, Rust, plugins, glibc's statistics and Valgrind."""
import re
import shutil
import signal
from pathlib import Path
from xml.etree import ElementTree

import pytest

from support import SLABRUN, compile_program, need, run, slabinfo, slabinfo_json
from support.allocator import KEEP_CALLS, PATHS
from support.processes import started

HERE = Path(__file__).parent
RUST = {"_ZN5depot5shelf4fill17h0123456789abcdefE": "depot::shelf::fill",
        "_RNvNtCs1234_5depot5crane4lift": "depot::crane::lift"}


def program(name, *flags):
    return compile_program(HERE / name, flags=(*KEEP_CALLS, *flags), libs=())


def names():
    return compile_program(HERE / "names.cc", flags=["-O0"], libs=(), compiler="g++")


def leaks(*arguments, **kwargs):
    """The stack of each group."""
    report = run(SLABRUN, "--leaks", *arguments, status=1, **kwargs).stderr
    return [re.findall(r"^ {6}(\S.*)", group, re.M) for group in report.split("\n\n")[:-1]]


def test_names_are_demangled_and_unoptimised_stacks_reach_the_program():
    stacks = leaks(names())
    functions = {re.split(r"\+0x| \(\S+:\d", frame)[0] for stack in stacks for frame in stack}
    assert {"shop::Till::open(int)", "shop::Till::make(long)", *RUST.values()} <= functions
    assert not [name for name in functions if name.startswith(("_Z", "_R"))]
    assert max(map(len, stacks)) > 24
    assert all(any(frame.startswith("main+") for frame in stack) for stack in stacks)


def test_the_depth_can_be_set():
    stacks = leaks("--depth=3", names())
    assert max(sum("inlined" not in frame for frame in stack) for stack in stacks) == 3


@pytest.mark.parametrize("pattern, size", [
    ("shop::Till::open", "2.9 KiB"), ("^shop::Till::make(long)$", "2.9 KiB"),
    ("^_ZN4shop4Till4openEi$", "2.9 KiB"), ("^open$", "2.9 KiB"), ("depot::crane::", "6.8 KiB")])
def test_a_suppression_takes_either_spelling(pattern, size, tmp_path):
    (tmp_path / "known").write_text(f"leak:{pattern}\n")
    report = run(SLABRUN, "--suppressions", tmp_path / "known", names(), status=1).stderr
    assert f"Suppressed by leak:{pattern}: {size} in 1 object" in report


def test_a_type_by_its_qualified_name():
    with started([SLABRUN, names(), "wait"]) as target:
        def shown(name, **kwargs):
            return slabinfo("--pid", target.pid, "--objects", "kmalloc-3k", "--type", name,
                            **kwargs).stdout

        assert "number = 42" in shown("shop::Order") and "parcel = 42" in shown("::post::Order")
        assert "total = 42" in shown("shop::Till::Receipt")
        shown("post::Till", status=2)


@pytest.fixture(name="plugins", params=["sha1", "none"])
def folder_with_plugins(request, tmp_path):
    for file, name in ("first.so", "first"), ("second.so", "other"):
        shutil.copy(program("plugin.c", "-shared", "-fPIC", f"-DNAME={name}",
                            f"-Wl,--build-id={request.param}"), tmp_path / file)
    return tmp_path, request.param != "none"


@pytest.mark.parametrize("scenario", ["deep_binding", "libc_by_name"])
def test_code_that_looks_malloc_up_in_libc(scenario, plugins):
    done = run(SLABRUN, "-d", "FZPU", program("plugin_user.c"), scenario, cwd=plugins[0])
    assert done.stderr == ""


def test_a_frame_in_an_unloaded_library(plugins):
    folder, has_id = plugins
    loaded, gone = (stack[0] for stack in leaks(program("plugin_user.c"), "leak_from_both",
                                                cwd=folder))
    assert re.fullmatch(r"other\+\w+ \(plugin.c:\d+\)", loaded)
    assert re.fullmatch(r"first\+\w+ \[first.so, unloaded\] \(plugin.c:\d+\)" if has_id else
                        r"first.so\+\w+ \[unloaded\]", gone)

    report = run("sh", "-c", 'ulimit -c 0; exec "$@"', "sh", SLABRUN, "-d", "FZPU",
                 program("plugin_user.c"), "free_twice", cwd=folder, status=-signal.SIGABRT).stderr
    assert re.search(r"allocated by.*\n    (first\+\w+ )?\(first.so\+\w+, unloaded\)", report)


@pytest.mark.parametrize("options, slot", [
    ((), 96), (("-a", "slab"), 96), (("-a", "slob"), 112), (("-d", "FZPU"), 224),
    (("--guard=100",), 96)])
def test_statistics(options, slot):
    done = run(SLABRUN, *options, program("statistics.c"), slot, env={"KMEM_QUARANTINE": "1M"})
    in_use, mapped = re.search(r"truth (\d+) (\d+)", done.stderr).groups()
    assert re.search(rf"Total.*\n.*\nin use bytes += +{in_use}\n", done.stderr)
    assert ElementTree.fromstring(done.stdout).find("total[@type='mmap']").get("size") == mapped


@pytest.mark.parametrize("path", PATHS)
def test_info_says_whether_rseq_is_in_use(path):
    ask_libc = "import ctypes; print(ctypes.c_uint.in_dll(ctypes.CDLL(None), '__rseq_size').value)"
    in_use = int(run(need("python3"), "-Sc", ask_libc, env=PATHS[path]).stdout) > 0
    with started([SLABRUN, program("small.c"), "hold_large_blocks"], PATHS[path]) as target:
        assert slabinfo_json("--pid", target.pid, "--info", "kmalloc-64")["rseq"] == in_use
        text = slabinfo("--pid", target.pid, "--info", "kmalloc-64").stdout
        assert ("(rseq) are in use" in text) == in_use


@pytest.mark.parametrize("options", [(), ("-d", "FZPU", "--guard=3")], ids=["plain", "debugging"])
def test_valgrind_has_nothing_to_say(options):
    """Told to leave our malloc in place, Valgrind watches the allocator itself."""
    done = run(SLABRUN, *options, need("valgrind"), "-q", "--soname-synonyms=somalloc=none",
               program("small.c"), "leak", "pair", "in_child", "pair")
    assert done.stderr == ""
