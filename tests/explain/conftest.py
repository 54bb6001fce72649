import contextlib
import json
from pathlib import Path
from types import SimpleNamespace

import pytest
from support import STAGE, compile_program
from support.processes import started


@contextlib.contextmanager
def running_shop(bug="", debug="-", flags=()):
    program = compile_program(Path(__file__).parent / "shop.c", libs=(),
                              flags=["-O0", "-Wno-use-after-free", *flags])
    env = {"LD_PRELOAD": str(STAGE / "lib/libkmem-malloc.so"), "SLUB_DEBUG": debug}
    with started([program, bug], env) as process:
        yield SimpleNamespace(source=("--pid", process.pid), **json.loads(process.ready))


@pytest.fixture(scope="session")
def open_shop():
    """Starts shop.c, and gives `source` and the addresses that it printed."""
    return running_shop


@pytest.fixture(scope="module")
def shop():
    with running_shop("lose") as running:
        yield running
