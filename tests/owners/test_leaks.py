"""slabrun --leaks on planted leaks and their twins, beside LeakSanitizer."""
import re
from pathlib import Path

import pytest
from support import SLABRUN, compile_program, missing, need, run

CASES = Path(__file__).parent / "leaks"
NOTHING = (0, 0, 0, 0)

# What each case loses: direct objects and bytes, then indirect objects and bytes.
PLANTED = {
    "plain": (3, 300, 0, 0),
    "list": (1, 48, 999, 999 * 48),
    "cycle": (1, 40, 2, 128),
    "interior": (1, 200, 0, 0),
    "freed_holder": (1, 72, 0, 0),
    "large": (1, 8 << 20, 8, 192),
    "thread_stack": (1, 120, 0, 0),
    "finished_thread": (1, 88, 0, 0),
    "tls": (1, 56, 0, 0),
    "thread_key": (2, 64, 0, 0),
    "register": (1, 160, 0, 0),
    "coroutine": (1, 131072, 1, 136),
    "exit_in_frame": (1, 104, 0, 0),
    "dead_frames": (1, 112, 0, 0),
    "mapping": (1, 144, 0, 0),
    "libc": (1, 80, 0, 0),
}

# Where LeakSanitizer may differ, and what it then says. docs/owners.md has the reasons.
DIFFERENCES = {
    ("coroutine", True): (1, 131072, 0, 0),
    ("dead_frames", True): NOTHING,
    ("mapping", False): PLANTED["mapping"],
}

UNITS = {"B": 1, "KiB": 1 << 10, "MiB": 1 << 20}


def program(case):
    return compile_program(CASES / f"{case}.c", libs=("-ldl",))


def totals(leaks):
    """Sums (kind, objects, bytes) as in PLANTED."""
    return tuple(sum(leak[column] for leak in leaks if leak[0] == kind)
                 for kind in ("Direct", "Indirect") for column in (1, 2))


def ours(case, leaky, *options, **kwargs):
    done = run(SLABRUN, "--leaks", *options, "--", program(case), *["leak"] * leaky, status=None,
               **kwargs)
    leaks = re.findall(r"^(\w+) leak: ([\d.]+) (\w+) in (\d+) object", done.stderr, re.M)
    assert done.returncode == bool(leaks), done.stderr
    return totals([(kind, int(objects), float(size) * UNITS[unit])
                   for kind, size, unit, objects in leaks]), done.stderr


def sanitizer(case, leaky):
    library = run(need("gcc"), "-print-file-name=liblsan.so").stdout.strip()
    if not Path(library).is_file():
        missing("liblsan")
    done = run(program(case), *["leak"] * leaky, env={"LD_PRELOAD": library}, status=None)
    if "fatal error" in done.stderr:
        pytest.skip("LeakSanitizer cannot run here: " + done.stderr.splitlines()[0])
    leaks = re.findall(r"^(\w+) leak of (\d+) byte\(s\) in (\d+) object", done.stderr, re.M)
    assert done.returncode == (23 if leaks else 0), done.stderr
    return totals([(kind, int(objects), int(size)) for kind, size, objects in leaks])


@pytest.mark.parametrize("case", PLANTED)
def test_finds_the_planted_leak(case):
    found, report = ours(case, True)
    assert found == pytest.approx(PLANTED[case], rel=0.002), report
    assert re.search(r"plant\S* \(case\.h:\d+\)", report)


@pytest.mark.parametrize("case", PLANTED)
def test_finds_nothing_in_the_twin(case):
    found, report = ours(case, False)
    assert found == NOTHING, report
    assert "No leaks found." in report


@pytest.mark.parametrize("leaky", [True, False], ids=["leaky", "twin"])
@pytest.mark.parametrize("case", PLANTED)
def test_leak_sanitizer_says_the_same(case, leaky):
    truth = PLANTED[case] if leaky else NOTHING
    assert sanitizer(case, leaky) in (truth, DIFFERENCES.get((case, leaky)))


@pytest.mark.parametrize("case", ["plain", "list", "cycle", "freed_holder", "thread_key"])
def test_the_allocators_own_memory_hides_nothing(case):
    """Without debugging, its arrays still hold the addresses that they handed out."""
    found, report = ours(case, True, "-d", "-")
    assert found[::2] == PLANTED[case][::2], report
    assert ours(case, False, "-d", "-")[0] == NOTHING


@pytest.mark.parametrize("line", ["leak:scenario", "leak:^pla*t$", "leak:list.c", "leak:^list$",
                                  "cache:*"])
def test_a_suppression_names_a_function_file_module_or_cache(line, tmp_path):
    (tmp_path / "known").write_bytes(f"# known\r\n\r\n  {line}\r\n".encode())
    found, report = ours("list", True, "--suppressions", tmp_path / "known")
    assert found == NOTHING
    assert f"Suppressed by {line}: 46.9 KiB in 1000 objects" in report


def test_a_suppression_that_does_not_match_hides_nothing(tmp_path):
    (tmp_path / "known").write_text("leak:^lant\nleak:plan$\nleak:pl?nt\ncache:plant\n")
    assert ours("plain", True, "--suppressions", tmp_path / "known")[0] == PLANTED["plain"]


def test_what_a_suppressed_object_holds_is_not_reported(tmp_path):
    (tmp_path / "known").write_text("cache:kmalloc-large\n")
    found, report = ours("large", True, "--suppressions", tmp_path / "known")
    assert found == NOTHING
    assert "8.0 MiB in 1 object" in report
