"""A 3 GiB dump with millions of objects: exact, small in memory, and easy to interrupt."""
import os
import pty
import resource
import signal
import subprocess

import pytest
from kernel import dump
from support import SLABINFO, cache_named, slabinfo, slabinfo_json
from support.guests import assert_planted_counts, source

pytestmark = pytest.mark.kernels


@pytest.mark.parametrize("knowledge", ["dwarf", "btf"])
def test_every_file_is_counted(knowledge):
    # These two guests differ only in the number of their files.
    big, tenth = dump("6.12", "big"), dump("6.12", "tenth")
    more, fewer = (slabinfo_json(*source(made, knowledge)) for made in (big, tenth))
    assert_planted_counts(more, big.truth)
    inodes = [cache_named(document, "shmem_inode_cache")["live_objects"]
              for document in (more, fewer)]
    assert inodes[0] - inodes[1] == big.truth["files"] - tenth.truth["files"]


def test_all_dentries_are_listed_within_64_megabytes():
    def limit():
        resource.setrlimit(resource.RLIMIT_DATA, (64 << 20, 64 << 20))

    options = source(dump("6.12", "big"), "btf")
    counted = cache_named(slabinfo_json(*options, preexec_fn=limit), "dentry")["live_objects"]
    listed = slabinfo(*options, "--objects", "^dentry$", preexec_fn=limit).stdout.split()
    assert len(set(listed)) == len(listed) == counted > 1_200_000


def test_long_work_shows_progress_and_ends_on_an_interrupt():
    ours, theirs = pty.openpty()
    # A test run in the background inherits an ignored SIGINT.
    command = ["env", "--default-signal", "TERM=xterm", SLABINFO, *source(dump("6.12", "big"))]
    with subprocess.Popen([*command, "--objects"], stderr=theirs, stdout=subprocess.PIPE) as child:
        os.close(theirs)
        # A slow reader makes the work long on any machine.
        with pytest.raises(subprocess.TimeoutExpired):
            child.stdout.read(1)
            child.wait(timeout=1.5)
        child.stdout.read(8 << 20)
        assert b"%" in os.read(ours, 4096)
        child.send_signal(signal.SIGINT)
        rest = child.stdout.read()
    os.close(ours)
    assert child.returncode in (-signal.SIGINT, 128 + signal.SIGINT)
    assert len(rest) < 8 << 20
