"""Programs that keep running while a test looks at them, and their cores."""
import sys

import pytest

from support import SOURCE, need

sys.path.append(str(SOURCE / "dumps"))
import processes  # noqa: E402

started = processes.started


def gcore(program, path):
    """The program goes on."""
    need("gdb")
    return processes.gcore(program.pid, path)


def kernel_core(program, path):
    """The program ends. It must have been started with a folder."""
    if obstacle := processes.kernel_core_obstacle():
        pytest.skip(obstacle)
    return processes.kernel_core(program, path)


def any_core(program, path):
    """The kernel's core where that can be had, as it is much quicker. The program may end."""
    quick = program.folder and not processes.kernel_core_obstacle()
    return (kernel_core if quick else gcore)(program, path)
