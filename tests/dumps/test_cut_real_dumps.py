"""The dumps of real kernels, cut short."""
import json
import os

import pytest
from kernel import dump

from support import run, slabinfo

DUMPS = [pytest.param("6.12", "clean", marks=pytest.mark.guest),
         pytest.param("6.1", "production", marks=pytest.mark.kernels),
         pytest.param("6.1", "filtered", marks=pytest.mark.kernels)]


@pytest.mark.parametrize("form", ["elf", "kdump"])
@pytest.mark.parametrize("kernel, name", DUMPS)
def test_what_is_left_is_shown_and_nothing_is_blamed(kernel, name, form, tmp_path):
    whole, cut = getattr(dump(kernel, name), form), tmp_path / "vmcore"
    # makedumpfile -E drops long runs of zeros, and with them some planted slabs.
    status = (0, 3) if (name, form) == ("filtered", "elf") else (0,)
    done = slabinfo("--json", "--core", whole, status=None)
    assert done.returncode in status
    truth = {cache["address"]: cache for cache in json.loads(done.stdout)["caches"]}
    run("cp", "--no-preserve=mode", whole, cut)
    statuses = []
    for size in (whole.stat().st_size * 99 // 100, whole.stat().st_size // 2, 100):
        os.truncate(cut, size)
        done = slabinfo("--json", "--core", cut, status=None)
        assert done.returncode in (2, 3) and "cut" in done.stdout + done.stderr
        statuses.append(done.returncode)
        slabinfo("-v", "--core", cut, status=done.returncode)
        for cache in json.loads(done.stdout)["caches"] if done.returncode == 3 else []:
            if cache["exact"]:
                assert cache["live_objects"] == truth[cache["address"]]["live_objects"]
    assert (statuses[0], statuses[-1]) == (3, 2)
    cut.unlink()
