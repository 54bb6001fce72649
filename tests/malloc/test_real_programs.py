"""Programs that we did not write give the same output on libkmem, and leave a sound heap."""
import random
import re

import pytest

from support import SLABRUN, SOURCE, missing, need, run
from support.allocator import DEBUGGING, OTHER_ALLOCATORS, assert_clean, each

MODES = {"plain": {}, "FZPU": DEBUGGING["FZPU"]}
PYTHON = "/usr/bin/python3"

QUERY = """
create table t as with recursive n(i) as (select 1 union all select i + 1 from n where i < 5000)
select i, printf('%x', i * 2654435761 % 9973) name from n;
create index by_name on t(name);
select i % 50, group_concat(name) from t group by 1;
"""
SCRIPT = "import ast, json; print(json.dumps(ast.dump(ast.parse(open(ast.__file__).read()))))"
PROGRAMS = ["sort", "grep", "git", "sqlite3", "python3", "gcc"]


@pytest.fixture(name="commands", scope="module")
def commands_with_their_input(tmp_path_factory):
    folder = tmp_path_factory.mktemp("input")
    numbers = random.Random(1)
    lines = [f"{numbers.getrandbits(80):x}\n" for _ in range(20000)]
    (folder / "a").write_text("".join(lines))
    (folder / "b").write_text("".join(line for line in lines if "ff" not in line))
    source = ["-O2", "-D_GNU_SOURCE", f"-I{SOURCE}/lib/include", SOURCE / "lib/kmem/layout.c"]
    return {
        "sort": [need("sort"), "-S", "4M", folder / "a"],
        "grep": [need("grep"), "-E", r"([a-f]{3})[0-9]*\1", folder / "a"],
        "git": [need("git"), "--no-pager", "diff", "--no-index", folder / "a", folder / "b"],
        "sqlite3": [need("sqlite3"), ":memory:", QUERY],
        "python3": [PYTHON, "-c", SCRIPT],
        "gcc": [need("gcc"), "-S", "-o", "-", *source],
    }


@each({**MODES, **OTHER_ALLOCATORS})
@pytest.mark.parametrize("name", PROGRAMS)
def test_same_output(commands, name, env):
    expected = run(*commands[name], status=None)
    done = run(SLABRUN, *commands[name], env={**env, "PYTHONMALLOC": "malloc"},
               status=expected.returncode)
    assert expected.stdout and (done.stdout, done.stderr) == (expected.stdout, expected.stderr)


@each(MODES)
@pytest.mark.parametrize("name", PROGRAMS)
def test_cores_validate(commands, name, env, tmp_path):
    """The core is taken as the program ends; of gcc it is that of the compiler proper."""
    core = tmp_path / "core"
    settings = [f"{key}={value}" for key, value in {**env, "PYTHONMALLOC": "malloc"}.items()]
    follow = "child" if name == "gcc" else "parent"
    run(need("gdb"), "-nx", "-batch", "-readnever", "-iex", "set auto-load off",
        "-ex", f"set exec-wrapper env {' '.join(settings)} {SLABRUN}",
        "-ex", f"set follow-fork-mode {follow}", "-ex", "catch syscall exit_group", "-ex", "run",
        "-ex", f"gcore {core}", "--args", *commands[name])
    assert any(cache["live_objects"] for cache in assert_clean("--core", core)["caches"])


QUICK = ["test_list", "test_dict", "test_thread"]
WHOLE = [*QUICK, "test_set", "test_tuple", "test_bytes", "test_unicode", "test_long", "test_float",
         "test_deque", "test_array", "test_memoryview", "test_gc", "test_weakref", "test_threading",
         "test_threading_local", "test_queue", "test_fork1"]


def cpython_suite(names, *prefix, env, cwd):
    """The outcome of every single test."""
    if run(PYTHON, "-c", "import test.test_dict", status=None).returncode:
        missing("libpython3.11-testsuite")
    done = run(*prefix, PYTHON, "-B", "-m", "test", "-v", *names, cwd=cwd, status=None,
               env={**env, "PYTHONMALLOC": "malloc"}, timeout=3000)
    assert "kmem:" not in done.stderr
    return done.returncode, re.findall(r"^(?:Ran \d+ tests?|OK.*|FAILED.*|ERROR: .*|FAIL: .*)",
                                       done.stdout, re.MULTILINE)


@pytest.mark.parametrize("names", [QUICK, pytest.param(WHOLE, marks=pytest.mark.kernels)],
                         ids=["quick", "whole"])
@pytest.mark.timeout(6000)
def test_cpython_suite(names, tmp_path):
    expected = cpython_suite(names, env={}, cwd=tmp_path)
    assert sum(line.startswith("Ran") for line in expected[1]) >= len(names)
    for env in ({}, *DEBUGGING.values()):
        assert cpython_suite(names, SLABRUN, env=env, cwd=tmp_path) == expected
