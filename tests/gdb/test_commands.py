"""Every command on a core and on a live process, against slabinfo and the program's own truth."""
import json
import re
from types import SimpleNamespace

import pytest

from support import cache_named, compile_program, slabinfo
from support.debugger import gdb
from support.processes import gcore
from support.workload import WORKLOAD, line_of, workload

# The command, and the options of slabinfo that must print the same.
TWINS = {
    "slab caches": [],
    "slab caches ^con*$": ["^con*$"],
    "slab aliases": ["-a"],
    "slab totals": ["-T"],
    "slab report conn": ["-r", "^conn$"],
    "slab layout conn": ["--layout", "^conn$"],
    "slab lists conn": ["--lists", "^conn$"],
    "slab validate": ["-v"],
    "slab retained": ["--retained"],
    "slab objects conn free": ["--objects=free", "^conn$"],
}
OTHERS = [
    "slab info conn", "slab info conn_cache", "slab info second-twin", "slab frozen conn",
    "slab partial conn", "slab full conn", "slab sheaves conn", "slab freelist kept",
    "slab decode freed", "slab whatis kept->peer", "slab whatis kept freed", "slab track freed",
    "slab users conn", "slab refs kept", "slab leaks", "slab memcg", "slab caches --json",
    "slab whatis &kept->peer[3] --json", "slab hexdump kept", "slab log", "slab log conn",
    "slab explain",
    "slab objects conn --type 'struct conn' --members id",
    "slab objects conn --type 'struct conn' --where '$obj->id < 2' --members id",
    'p $slab_count("conn")', "p $slab_count(conn_cache)", 'p $slab_object("conn", 1 << 20)',
    'p ((struct conn *) $slab_object("conn", 0))->peer[0]', "p $slab_start(kept->peer) == kept",
    "p $slab_cache(kept)", "p $slab_state(freed)", "p $slab_state(&kept)",
    "complete slab info co", "complete slab frozen second-", "complete slab users conn --f",
    "complete slab whatis kep",
    "slab info nothing", "p $_slab_status", "slab whatis nothing", "slab info",
    "slab caches --nothing", "slab validate conn", "p/d $_slab_status", "thread",
]


@pytest.fixture(scope="module", params=["core", "live"])
def session(request, tmp_path_factory):
    folder = tmp_path_factory.mktemp("gdb")
    with workload(folder, {"SLUB_DEBUG": "FZPU,conn"}, objects=200) as program:
        core = gcore(program, folder / "dump")
        on = [compile_program(WORKLOAD), *(["-c", core] if request.param == "core"
                                           else ["-p", program.pid])]
        commands = [*TWINS, *OTHERS]
        said = dict(zip(commands, gdb(*commands, on=on)))
    return SimpleNamespace(said=said, truth=program.truth, core=core)


@pytest.mark.parametrize("command", TWINS)
def test_same_as_slabinfo(session, command):
    done = slabinfo("--core", session.core, *TWINS[command])
    assert done.stdout and session.said[command].startswith(done.stdout)


def test_counts(session):
    said, live = session.said, session.truth["live"]
    assert cache_named(json.loads(said["slab caches --json"]), "conn")["live_objects"] == live
    assert said['p $slab_count("conn")'].endswith(f" = {live}\n")
    assert said["p $slab_count(conn_cache)"].endswith(f" = {live}\n")
    assert str(live) in said["slab info conn"] and str(live) in said["slab users conn"]


def test_cache_by_alias_or_pointer(session):
    assert session.said["slab info conn_cache"] == session.said["slab info conn"]
    assert "first-twin" in session.said["slab info second-twin"]


def test_lists_share_no_slab(session):
    slabs = [set(re.findall(r"0x[0-9a-f]+000\b", session.said[f"slab {which} conn"]))
             for which in ["frozen", "partial", "full"]]
    assert all(slabs) and len(set.union(*slabs)) == sum(map(len, slabs))


def test_addresses_are_expressions(session):
    said, kept, freed = session.said, session.truth["kept"], session.truth["freed"]
    answer = json.loads(said["slab whatis &kept->peer[3] --json"])["whatis"]
    assert (answer["object"], answer["offset"]) == (kept, 11)
    assert kept in said["slab whatis kept->peer"] and "conn" in said["slab freelist kept"]
    assert kept in said["slab whatis kept freed"] and freed in said["slab whatis kept freed"]
    assert freed in said["slab decode freed"]
    assert line_of("allocates") in said["slab track freed"]
    assert line_of("frees") in said["slab track freed"]


def test_owners(session):
    said = session.said
    assert "kept" in said["slab refs kept"]
    assert line_of("allocates") in said["slab users conn"]
    assert "workload.c" not in said["slab leaks"]
    assert "kernel" in said["slab memcg"]


def test_explain(session):
    """The commands that it suggests next differ with the front."""
    said, printed = session.said["slab explain"], slabinfo("--core", session.core, "--explain")
    assert "Nothing stands out" in said and said.splitlines()[:4] == printed.stdout.splitlines()[:4]


def test_hexdump_and_log(session):
    dumped = slabinfo("--core", session.core, "--hexdump", session.truth["kept"]).stdout
    assert dumped and session.said["slab hexdump kept"].startswith(dumped)
    assert "kernel" in session.said["slab log"]
    assert session.said["slab log conn"].endswith("too many\nUsage: slab log [--json]\n")


def test_objects_are_cast_and_filtered(session):
    said = session.said
    chosen = said["slab objects conn --type 'struct conn' --where '$obj->id < 2' --members id"]
    assert sorted(re.findall(r"^\(struct conn \*\) 0x\w+ id = (\S+)$", chosen, re.M)) == [
        "-1", "0", "1"]
    assert session.truth["kept"] in said["slab objects conn --type 'struct conn' --members id"]


@pytest.mark.parametrize("command, value", [
    ('p $slab_object("conn", 1 << 20)', "(void *) 0x0"),
    ('p ((struct conn *) $slab_object("conn", 0))->peer[0]', "115 's'"),
    ("p $slab_start(kept->peer) == kept", "1"),
    ("p $slab_cache(kept)", '"conn"'),
    ("p $slab_state(freed)", '"free"'),
    ("p $slab_state(&kept)", '""'),
    ("p $_slab_status", "2"),
    ("p/d $_slab_status", "0"),
])
def test_values(session, command, value):
    assert session.said[command].partition(" = ")[2] == value + "\n"


@pytest.mark.parametrize("start, rest", [("slab info co", "nn"), ("slab frozen second-", "twin"),
                                         ("slab users conn --f", "olded"),
                                         ("slab whatis kep", "t")])
def test_completion(session, start, rest):
    assert start + rest in session.said["complete " + start].splitlines()


def test_mistakes(session):
    said = session.said
    assert "nothing" in said["slab info nothing"]
    assert said["slab whatis nothing"] == 'No symbol "nothing" in current context.\n'
    assert "Usage: slab info CACHE" in said["slab info"]
    assert "unknown option --nothing" in said["slab caches --nothing"]


def test_selected_thread_is_kept(session):
    assert "Current thread is 1 " in session.said["thread"]


def test_open_and_close(session):
    _, count, state, _, nothing = gdb(
        f"slab open {session.core}", 'p $slab_count("conn")',
        'p $slab_state($slab_object("conn", 0, "free"))', "slab close", "slab caches")
    assert state == '$2 = "free"\n'
    assert count == f"$1 = {session.truth['live']}\n"
    assert "there is no heap to look at" in nothing
