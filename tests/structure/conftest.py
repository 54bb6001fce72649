import json
from pathlib import Path
from types import SimpleNamespace

import pytest

from support import compile_program
from support.processes import any_core, started


def dumped(folder, *args, **env):
    program = compile_program(Path(__file__).with_name("heap.c"))
    with started([program, *args], env=env, folder=folder) as running:
        truth = json.loads(running.ready)
        return SimpleNamespace(core=any_core(running, folder / "heap.core"), truth=truth)


@pytest.fixture(scope="session")
def plain(tmp_path_factory):
    return dumped(tmp_path_factory.mktemp("plain"), SLAB_NUMA_NODES="2")


@pytest.fixture(scope="session")
def sheaves(tmp_path_factory):
    return dumped(tmp_path_factory.mktemp("sheaves"), "sheaves")


@pytest.fixture(scope="session")
def debug(tmp_path_factory):
    return dumped(tmp_path_factory.mktemp("debug"), SLUB_DEBUG="FZPU")


@pytest.fixture(params=["plain", "sheaves", "debug"])
def heap(request):
    return request.getfixturevalue(request.param)
