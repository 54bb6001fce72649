"""Builds and runs the targets in tests/fuzz.

A target is fuzz_NAME.c. Its seeds_NAME.py has make(seeds, fixtures), which fills the first folder
with inputs to start from, and the second with any files that the target opens by fuzz_fixture().
"""
import fcntl
import os
import re
import runpy
import shutil
import subprocess

from support import BUILD, SOURCE, need, run

FOLDER = SOURCE / "tests/fuzz"
OUT = BUILD / "fuzz"
TARGETS = sorted(path.stem.removeprefix("fuzz_") for path in FOLDER.glob("fuzz_*.c"))


def sanitized(name):
    """Builds a program of fuzz.mk."""
    need("clang")
    OUT.mkdir(parents=True, exist_ok=True)
    with open(OUT / "lock", "w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        run("make", "-s", f"-j{os.cpu_count()}", "-f", "Makefile", "-f", FOLDER / "fuzz.mk",
            f"fuzz/{name}", cwd=BUILD, env={"MAKEFLAGS": ""}, timeout=1800)
    return OUT / name


def build(target):
    return sanitized(f"fuzz_{target}")


def fuzz(target, folder, *options):
    """Runs a target from fresh seeds. Returns its log, and the executions or None if it failed."""
    shutil.rmtree(folder, ignore_errors=True)
    seeds, fixtures = folder / "seeds", folder / "fixtures"
    seeds.mkdir(parents=True)
    fixtures.mkdir()
    program = shutil.copy(build(target), folder)
    runpy.run_path(FOLDER / f"seeds_{target}.py")["make"](seeds, fixtures)
    log = folder / "log"
    with open(log, "w") as output:
        done = subprocess.run([program, "-timeout=60", "-malloc_limit_mb=1024",
                               "-print_final_stats=1", f"-artifact_prefix={folder}/",
                               *options, seeds],
                              env={**os.environ, "FUZZ_FIXTURES": str(fixtures)},
                              stdin=subprocess.DEVNULL, stdout=output, stderr=output)
    text = log.read_text(errors="replace")
    executions = re.search(r"number_of_executed_units: (\d+)", text)
    return text, None if done.returncode else int(executions[1])
