"""Cores of programs that we did not write validate clean."""
import fcntl
import os
import sys
import termios
import time
from pathlib import Path

import pytest

from support import SLABRUN, need, run, slabinfo_json
from support.processes import any_core, started

LINES = "".join(f"line {number * 7919 % 10007}\n" for number in range(5000))
FUNCTIONS = "".join(f"int f{number}(int x) {{ return x * {number}; }}\n" for number in range(500))
TABLE = """create table t as with recursive n(i) as (select 1 union all select i + 1 from n
limit 5000) select i, hex(randomblob(20)) text from n; create index x on t(text);
delete from t where i % 3;
"""

# Each has read all this input, and waits for more, when it is dumped.
PROGRAMS = {
    "sort": (["sort", "-S", "4M"], LINES),
    "grep": (["grep", "-cE", r"(1|2)+(.)\2"], LINES),
    "git": (["git", "fast-import"], "".join(f"blob\ndata {len(line)}\n{line}\n"
                                            for line in LINES.splitlines()[:500])),
    "sqlite3": (["sqlite3"], TABLE),
    "python3": ([sys.executable, "-c", "import json, sys; kept = [json.dumps(line.split()) "
                                       "for line in sys.stdin]"], LINES),
    "gcc": (["cc1", "-quiet", "-O1", "-o", os.devnull], FUNCTIONS + '#include "/dev/stdin"\n'),
}


def path_of(name):
    if name == "cc1":
        return run(need("gcc"), "-print-prog-name=cc1").stdout.strip()
    return need(name)


def unread(pipe):
    return int.from_bytes(fcntl.ioctl(pipe, termios.FIONREAD, bytes(4)), sys.byteorder)


def feed(program, text):
    program.process.stdin.write(text.encode())
    deadline = time.monotonic() + 120
    stat = Path(f"/proc/{program.pid}/stat")
    while unread(program.process.stdin) or stat.read_text().rpartition(") ")[2][0] != "S":
        assert time.monotonic() < deadline and program.process.poll() is None
        time.sleep(0.01)


@pytest.mark.parametrize("debug", [[], ["-d", "FZPU"]], ids=["plain", "FZPU"])
@pytest.mark.parametrize("name", PROGRAMS)
def test_core_validates_clean(name, debug, tmp_path):
    (command, *arguments), text = PROGRAMS[name]
    if name == "git":
        run(need("git"), "init", tmp_path)
    if name == "gcc":
        (tmp_path / "input.c").write_text(text)
        arguments, text = [*arguments, "input.c"], "int last;\n"
    launch = ["sh", "-c", 'echo; exec "$@"', "sh", SLABRUN, *debug, "--", path_of(command)]
    with started([*launch, *arguments], {"PYTHONMALLOC": "malloc"}, tmp_path) as program:
        feed(program, text)
        core = any_core(program, tmp_path / "dump")
    document = slabinfo_json("--core", core, "-v")
    assert (document["findings"], document["complete"]) == ([], True)
    assert sum(cache["live_objects"] for cache in document["caches"]) > 0
    core.unlink()
