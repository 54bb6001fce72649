"""--objects, --users, --refs and --leaks on a process with a known heap, and on its core."""
import json
import re
import struct
import subprocess
from pathlib import Path
from types import SimpleNamespace

import pytest
from support import SLABINFO, compile_program, slabinfo, slabinfo_json
from support.processes import any_core, started


@pytest.fixture(scope="module", params=["pid", "core"])
def zoo(request, tmp_path_factory):
    """The addresses that the program printed, and `source`."""
    folder = tmp_path_factory.mktemp("zoo")
    program = compile_program(Path(__file__).parent / "zoo.c")
    with started([program], env={"SLUB_DEBUG": "ZU,kmalloc-*"}, folder=folder) as process:
        facts = {name: value if name in ("pid", "holder") else hex(value ^ (1 << 64) - 1)
                 for name, value in json.loads(process.ready).items()}
        source = process.pid
        if request.param == "core":
            source = folder / "core"
            any_core(process, source)
        yield SimpleNamespace(source=(f"--{request.param}", source), **facts)


def objects(zoo, *args):
    return slabinfo_json(*zoo.source, *args)["objects"]


def users(zoo, *args):
    return slabinfo_json(*zoo.source, "--users", *args)["users"]


def refs(zoo, address):
    return slabinfo_json(*zoo.source, "--refs", address)["refs"]


def made_by(groups, function):
    (group,) = [g for g in groups if g["stack"] and g["stack"][0].startswith(function + "+")]
    return group


def test_objects_are_an_address_a_line(zoo):
    live = slabinfo(*zoo.source, "--objects", "^animal$").stdout.splitlines()
    free = slabinfo(*zoo.source, "--objects=free", "^animal$").stdout.splitlines()
    assert len(set(live)) == len(live) == 45
    assert zoo.first_animal in live and zoo.culled in free
    assert not set(live) & set(free)
    assert [item["object"] for item in objects(zoo, "--objects", "^animal$")] == live
    assert {item["state"] for item in objects(zoo, "--objects=free", "^animal$")} == {"free"}


def test_objects_take_an_alias_and_include_large_allocations(zoo):
    assert len(objects(zoo, "--objects", "^leaky$")) == 3200
    assert {"object": zoo.large, "cache": "kmalloc-large", "state": "live"} in objects(
        zoo, "--objects")


def test_objects_end_quietly_when_the_reader_goes(zoo):
    command = [SLABINFO, *map(str, zoo.source), "--type", "struct link", "^leaky$"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as listing:
        assert listing.stdout.readline().startswith(b"0x")
        listing.stdout.close()
        assert listing.stderr.read() == b""


def test_a_type_prints_every_kind_of_member(zoo):
    values = {item["value"]["name"]: item["value"]
              for item in objects(zoo, "--type", "struct animal", "^animal$")}
    assert set(values) == {f"cow{i}" for i in range(45)}
    assert values["cow7"] == {
        "parent": zoo.first_animal, "sound": '"moo"\\x1b[2J', "name": "cow7", "legs": -7,
        "at": {"x": 1, "y": -2}, "tag": [1, 2], "both": 0x201, "mood": -3, "age": 300,
        "colour": "GREEN", "tame": True, "weight": 1.5, "huge": "0xffffffffffffffff"}


def test_members_are_chosen_through_structs_and_pointers(zoo):
    text = slabinfo(*zoo.source, "--type", "struct animal", "--members",
                    "name,at.y,parent->name,sound", "^animal$").stdout
    assert f'{zoo.first_animal} {{name = "cow0", at.y = -2, parent->name = ?, sound' in text
    assert text.count('parent->name = "cow0"') == 44
    assert "\033" not in text


@pytest.mark.parametrize("args, message", [
    (["--type", "struct unicorn"], "no type struct unicorn"),
    (["--type", "struct animal", "--members", "wings"], "no member wings"),
    (["--type", "struct animal", "--members", "legs->x"], "no member legs->x"),
    (["--objects=dead"], "live or free"),
    (["--users", "-t", "^leaky$"], "slabrun -d U"),
    (["--refs", "nowhere"], "nowhere"),
    (["--leaks", "--suppressions", "/no/such/file"], "cannot open /no/such/file"),
    (["--leaks", "--suppressions", __file__], "test_process.py:1: not a suppression"),
    (["--memcg"], "only a kernel"),
])
def test_a_bad_request_is_explained(zoo, args, message):
    assert message in slabinfo(*zoo.source, *args, status=2).stderr


def test_users_are_counted_by_stack(zoo):
    groups = users(zoo)
    small, big = made_by(groups, "make_small"), made_by(groups, "make_herd")
    slot = slabinfo_json(*zoo.source, f"^{small['cache']}$")["caches"][0]["object_size"]
    assert (small["objects"], small["bytes"], small["waste"]) == (300, 30000, 300 * (slot - 100))
    assert (big["cache"], big["objects"], big["basis"]) == ("animal", 45, "stack")
    assert len(small["pids"]) == 1 and small["pids"] != [zoo.pid]
    assert 0 <= small["age_seconds"]["min"] <= small["age_seconds"]["max"] < 3600
    assert [g["bytes"] for g in groups] == sorted((g["bytes"] for g in groups), reverse=True)


def test_users_account_for_every_live_object(zoo):
    assert sum(g["objects"] for g in users(zoo)) == len(objects(zoo, "--objects"))


def test_frees_are_counted_by_stack(zoo):
    (group,) = users(zoo, "-t", "^animal$")
    assert (group["objects"], group["reused"]) == (5, 0)
    assert group["stack"][0].startswith("cull+")


def test_folded_stacks_run_from_the_outside_in(zoo):
    lines = slabinfo(*zoo.source, "--folded").stdout.splitlines()
    assert all(re.fullmatch(r"\S.* \d+", line) for line in lines)
    assert any(re.search(r";make_all;make_small;kmalloc-\d+ 30000$", line) for line in lines)
    assert sum(int(line.split()[-1]) for line in lines) == sum(g["bytes"] for g in users(zoo))


def test_contents_tell_the_users_of_a_merged_cache_apart(zoo):
    top, second = users(zoo, "^leaky$")
    assert top["inferred"] and (top["objects"], second["objects"]) == (3000, 200)
    assert [(t["offset"], t.get("symbol", t.get("cache")).split()[0], t["objects"])
            for t in top["contents"]] == [(8, "leaky_ops", 3000), (32, "animal", 2000)]
    assert second["contents"][0]["symbol"].startswith("good_ops")
    text = slabinfo(*zoo.source, "--users", "^leaky$").stdout
    assert "inferred from contents:\n      +8 points to leaky_ops" in text


def test_refs_give_every_pointer_and_the_shorter_of_two_paths(zoo):
    found = refs(zoo, hex(int(zoo.d, 16) + 5))
    assert (found["object"], found["state"], found["count"]) == (zoo.d, "live", 2)
    assert sorted(p["target_offset"] for p in found["pointers"]) == [0, 24]
    assert found["path"][0]["symbol"].startswith("chain_root")
    assert [step["target"] for step in found["path"]] == [zoo.a, zoo.b, zoo.c, zoo.d]
    assert [step["offset"] for step in found["path"][1:]] == [16, 16, 16]


def test_refs_name_stacks_and_thread_local_data(zoo):
    assert ("stack", zoo.holder) in [(p["kind"], p.get("thread"))
                                     for p in refs(zoo, zoo.on_stack)["pointers"]]
    assert ("tls", zoo.pid) in [(p["kind"], p.get("thread"))
                                for p in refs(zoo, zoo.in_tls)["pointers"]]


def test_refs_name_a_register(tmp_path):
    source = tmp_path / "spin.c"
    source.write_text("""
        #include <stdio.h>
        #include <slabscope/kmem.h>
        int main(void) {
            void *object = kmalloc(64, GFP_KERNEL);
            printf("%p\\n", object);
            fflush(stdout);
            for (;;)
                __asm__ volatile("" : "+r"(object));
        }""")
    with started([compile_program(source)], folder=tmp_path) as process:
        found = slabinfo_json("--pid", process.pid, "--refs", process.ready.strip())["refs"]
    assert any(p["kind"] == "register" and p["register"] and p["thread"] == process.pid
               for p in found["pointers"])


def test_refs_find_the_dangling_pointer_to_a_free_object(zoo):
    found = refs(zoo, zoo.culled)
    assert found["state"] == "free" and found["free"]["stack"][0].startswith("cull+")
    assert [p["symbol"].split()[0] for p in found["pointers"]] == ["dangling"]


def test_a_long_path_is_shown_by_its_ends(zoo):
    found = refs(zoo, zoo.deep)
    assert found["path_length"] == 200
    assert [step["step"] for step in found["path"]] == [*range(1, 33), *range(169, 201)]
    assert "... 136 more" in slabinfo(*zoo.source, "--refs", zoo.deep).stdout


def test_refs_say_when_no_root_leads_there(zoo):
    found = refs(zoo, zoo.held_by_lost)
    assert found["path"] is None and [p["object"] for p in found["pointers"]] == [zoo.lost]
    assert "No root leads to it" in slabinfo(*zoo.source, "--refs", zoo.lost).stdout
    assert "in no object" in slabinfo(*zoo.source, "--refs", "0x1234567").stdout


def test_leaks_are_the_two_lost_links(zoo):
    leaks = slabinfo_json(*zoo.source, "--leaks", status=1)["leaks"]
    assert [(leak["example"], leak["direct"], leak["cache"], leak["objects"], leak["bytes"])
            for leak in leaks] == [(zoo.lost, True, "link", 1, 64),
                                   (zoo.held_by_lost, False, "link", 1, 64)]
    assert slabinfo_json(*zoo.source, "--leaks", "^animal$")["leaks"] == []


def test_a_cut_core_yields_only_candidates(tmp_path):
    with started([compile_program(Path(__file__).parent / "zoo.c")], folder=tmp_path) as process:
        core = any_core(process, tmp_path / "core")
    image = bytearray(core.read_bytes())
    # The last writable segment is the first thread's stack: move it past the end of the file.
    table, count = struct.unpack_from("<Q16xH", image, 32)
    header = max(at for at in range(table, table + 56 * count, 56)
                 if struct.unpack_from("<II", image, at) == (1, 6))
    struct.pack_into("<Q", image, header + 8, len(image))
    core.write_bytes(image)
    document = slabinfo_json("--core", core, "--leaks", status=3)
    assert document["leaks"] and document["candidates"] and not document["complete"]
    assert "only candidates" in slabinfo("--core", core, "--leaks", status=3).stdout
