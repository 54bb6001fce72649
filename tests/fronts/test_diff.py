"""--diff, and logs of many samples."""
import re

import pytest
from support import slabinfo, slabinfo_json
from support.counters import Row, proc_text
from support.processes import gcore

STAMPS = {
    "date": "Mon Jan  5 10:{:02}:00 UTC 2026",
    "date en_US": "Mon Jan  5 10:{:02}:00 AM EST 2026",
    "date of coreutils 8": "Mon 05 Jan 2026 10:{:02}:00 PM CET",
    "rfc 5322": "Mon, 05 Jan 2026 10:{:02}:00 -0500",
    "iso": "2026-01-05T10:{:02}:00+01:00",
    "banner": "===== 2026-01-05 10:{:02}:00.123 =====",
    "oswatcher": "zzz ***Mon Jan 5 10:{:02}:00 MSK 2026",
    "time of day": "[10:{:02}:00]",
}


def sample(step):
    return [Row("TCP", 21, 1), Row("steady", 21 * step, 10 * step + 1),
            Row("jumpy", 5, [1, 90, 2, 3][step])]


def changes(*options):
    return slabinfo_json(*options)["diff"]


def assert_log_is_ranked(path, seconds):
    diff = changes("--diff", path)
    assert (diff["samples"], diff.get("seconds")) == (4, seconds)
    assert [(c["name"], c["bytes"], c["rises"], c["falls"]) for c in diff["caches"]] == [
        ("steady", 30 * 4096, 3, 0), ("jumpy", 2 * 4096, 2, 1)]


@pytest.mark.parametrize("stamp", STAMPS)
def test_a_log_with_a_time_above_each_sample(save, stamp):
    assert_log_is_ranked(save("".join(STAMPS[stamp].format(10 * step) + "\n"
                                      + proc_text(sample(step)) for step in range(4))), 1800)


@pytest.mark.parametrize("stamp", ["Jan 05 10:{:02}:00", "2026-01-05 10:{:02}:00", STAMPS["date"]])
def test_a_log_with_a_time_on_each_row(save, stamp):
    assert_log_is_ranked(save("".join(f"{stamp.format(step)} {row}" for step in range(4)
                                      for row in sample(step))), 180)


@pytest.mark.parametrize("lines, seconds", [
    ([f"{1767607200 + 5 * step}\n" for step in range(4)], 15), ([""] * 4, None),
    (["23:58:00\n", "23:59:00\n", "00:00:00\n", "00:01:00\nSlab:  12 kB\n"], 180)])
def test_other_logs(save, lines, seconds):
    assert_log_is_ranked(save("".join(lines[step] + proc_text(sample(step)) for step in range(4))),
                         seconds)


def test_choosing_a_sample(save):
    log = save("".join(proc_text(sample(step)) for step in range(4)))
    assert "sample 4 of 4" in slabinfo("--file", log).stderr
    assert slabinfo("--file", log, "--sample", 2, "--proc").stdout == proc_text(sample(1))
    assert "from 1 to 4" in slabinfo("--file", log, "--sample", 5, status=2).stderr
    assert changes("--file", log, "--diff") == changes("--file", log, "--diff", log)
    assert "one sample" in slabinfo("--file", save(), "--diff", status=2).stderr


def test_caches_that_share_a_name_stay_apart(save):
    old = save(proc_text([Row("twin", 1, 1, 64), Row("twin", 2, 2), Row("twin", 3, 3),
                          Row("left", 1, 1)]), "old")
    new = save(proc_text([Row("twin", 9, 9), Row("twin", 2, 2), Row("twin", 30, 4),
                          Row("twin", 51, 6, 64)]))
    assert [(c["name"], c["size"], c["state"], c["bytes"] // 4096, c["objects"])
            for c in changes("--file", new, "--diff", old)["caches"]] == [
        ("twin", 192, "new", 9, 9), ("twin", 64, "changed", 5, 50), ("twin", 192, "changed", 1, 27),
        ("left", 192, "gone", -1, -1)]
    assert re.search(r"^ +\+36\.0 KiB +\+9 .* twin \(new\)$",
                     slabinfo("--file", new, "--diff", old).stdout, re.M)


@pytest.mark.parametrize("kind", ["snapshot", "core"])
def test_growth_by_stack(server, save, tmp_path, kind):
    old = (save(slabinfo("--pid", server.pid, "--users", "--json").stdout) if kind == "snapshot"
           else gcore(server, tmp_path / "old"))
    server.ask("grow")
    diff = changes("--pid", server.pid, "--diff", old)
    assert (diff["caches"][0]["name"], diff["caches"][0]["objects"]) == ("session", 3000)
    (grown,) = diff["stacks"]
    assert (grown["cache"], grown["objects"]) == ("session", 3000)
    assert any(frame.startswith("open_sessions") for frame in grown["stack"])
    assert "open_sessions" in slabinfo("--pid", server.pid, "--diff", old).stdout
    assert changes("--pid", server.pid, "--diff", old, "conn") == {"caches": [], "stacks": []}


def test_a_missing_old_source(save, tmp_path):
    assert "--diff: cannot open" in slabinfo("--file", save(), "--diff", tmp_path / "gone",
                                             status=2).stderr
