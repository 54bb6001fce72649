"""Reads libkmem's reports, and takes the core of a program that one has ended."""
import re
import resource

import pytest

from support import run
from support.processes import processes


def no_core():
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))


def headlines(report):
    return re.findall(r"^kmem: BUG (\S+?)(?: in (\S+))?:", report, re.M)


def stack(report, title):
    frames = re.search(rf"^  {title}.*:\n((?:    .*\n)+)", report, re.M)[1]
    return re.findall(r"^    (\w+)", frames, re.M)


def core_of_run(*command, folder, env=None):
    """What the program printed on standard error, and its core."""
    if obstacle := processes.kernel_core_obstacle():
        pytest.skip(obstacle)
    done = run("sh", "-c", 'ulimit -c unlimited; exec "$@"', "sh", *command, cwd=folder, env=env,
               status=None)
    assert done.returncode < 0, done.stderr
    (core,) = folder.iterdir()
    return done.stderr, core
