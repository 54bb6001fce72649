"""What lies at an address."""
import json

import pytest

from support import slabinfo, slabinfo_json


def whatis(heap, address, offset=0):
    return slabinfo_json("--core", heap.core, "--whatis", hex(int(address, 16) + offset))["whatis"]


def test_every_object_has_its_state(heap):
    truth = {address: state for state in ("live", "free") for address in heap.truth[state]}
    answers = slabinfo_json("--core", heap.core, "--whatis", "-", input="\n".join(truth))["whatis"]
    assert {answer["object"]: answer["state"] for answer in answers} == truth
    assert {(answer["cache"], answer["offset"]) for answer in answers} == {("conn", 0)}
    assert all(bool(answer["holder"]) == (answer["state"] == "free") for answer in answers)


@pytest.mark.parametrize("offset, part", [(-1, "left redzone"), (0, "payload"), (99, "payload"),
                                          (100, "right redzone"), (104, "free pointer"),
                                          (112, "alloc track")])
def test_parts_of_a_slot(debug, offset, part):
    address = debug.truth["live"][7]
    answer = whatis(debug, address, offset)
    assert (answer["object"], answer["offset"], answer["part"]) == (address, offset, part)


def test_tracks_and_neighbours(debug):
    address = debug.truth["free"][40]
    answer = whatis(debug, address)
    assert answer["alloc"]["stack"][0].startswith("open_conn+")
    assert "heap.c:" in answer["alloc"]["stack"][0]
    assert answer["free"]["stack"][0].startswith("close_conn+")
    steps = {int(answer[side]["object"], 16) - int(address, 16)
             for side in ("previous", "next") if answer[side]}
    assert steps and steps <= {-debug.truth["size"], debug.truth["size"]}


def test_behind_the_requested_size(debug):
    answer = whatis(debug, debug.truth["small"], 70)
    assert (answer["requested_size"], answer["part"]) == (70, "kmalloc redzone")


def test_tail_page_of_a_large_allocation(debug):
    answer = whatis(debug, debug.truth["large"], 200000)
    assert (answer["kind"], answer["object"], answer["offset"], answer["state"]) == (
        "large", debug.truth["large"], 200000, "live")
    assert answer["alloc"]["stack"][0].startswith("main+")


def test_addresses_in_no_slab(plain):
    answer = whatis(plain, plain.truth["global"], 4)
    assert (answer["cache"], answer["state"], answer["symbol"]) == (None, None, "known_global+0x4")
    for address in ("0", "ffffffffffffffff"):
        assert "in no slab" in slabinfo("--core", plain.core, "--whatis", address).stdout


def test_a_list_as_people_paste_it(plain):
    first, second = plain.truth["live"][:2]
    text = f"\ufeff{first},\r\n\r\n\t{second[2:].upper()}"
    answers = slabinfo_json("--core", plain.core, "--whatis", "-", input=text)["whatis"]
    assert [answer["object"] for answer in answers] == [first, second]


def test_a_bad_address_is_named_by_its_line(plain):
    done = slabinfo("--core", plain.core, "--whatis", "-", input="0x10\nnonsense\n", status=2)
    assert "line 2" in done.stderr and "nonsense" in done.stderr and not done.stdout


def test_annotate_an_oops(debug):
    freed, live = int(debug.truth["free"][3], 16), int(debug.truth["live"][3], 16)
    oops = (f"[ 12.345678] BUG: \x1b[31mbad\n[ 12.345679] RAX: {freed + 8:016x} RBX: {1:016x}\n"
            f"RSP: 0018:{live:016x} EFLAGS: 00010246\n")
    lines = json.loads(slabinfo("--core", debug.core, "--annotate", "--json", input=oops).stdout)
    assert [[(a["state"], a["offset"]) for a in line["whatis"]] for line in lines["lines"]] == [
        [], [("free", 8)], [("live", 0)]]
    text = slabinfo("--core", debug.core, "--annotate", input=oops).stdout
    assert "\x1b" not in text and f"8 bytes into free object {freed:#x} of conn" in text
