"""Lists, slots and freelists, against what the program knows of its own objects."""
from support import slabinfo, slabinfo_json
from support.api import opened


def slabs_of(entry):
    return [slab for group in entry["lists"] for slab in group["slabs"]]


def inside(slab, addresses):
    base = int(slab["base"], 16)
    return {a for a in addresses if base <= int(a, 16) < base + slab["bytes"]}


def test_lists_account_for_every_slab_and_object(heap):
    (entry,) = slabinfo_json("--core", heap.core, "--lists", "^conn$")["lists"]
    slabs = slabs_of(entry)
    assert len({slab["slab"] for slab in slabs}) == len(slabs) == heap.truth["slabs"]
    for slab in slabs:
        assert slab["live"] == len(inside(slab, heap.truth["live"]))
    assert sum(slab["live"] for slab in slabs) == len(heap.truth["live"])


def test_text_counts_the_slabs_that_it_leaves_out(plain):
    text = slabinfo("--core", plain.core, "--lists", "^conn$").stdout
    shown = text.count("\n    slab ")
    left_out = sum(int(line.split()[1]) for line in text.splitlines() if line.endswith(" more"))
    assert all(name in text for name in ("frozen:", "node 0 partial:", "on no list"))
    assert left_out and shown + left_out == plain.truth["slabs"]


def test_the_choices_divide_the_slabs(heap):
    with opened(heap.core) as scope:
        parts = {which: slabs_of(scope.json("lists", cache="conn", which=which)["lists"][0])
                 for which in ("frozen", "partial", "full")}
    assert sum(map(len, parts.values())) == heap.truth["slabs"]
    assert all(slab["frozen"] for slab in parts["frozen"])
    assert all(slab["inuse"] == slab["objects"] for slab in parts["full"])


def test_sheaves_hold_freed_objects(sheaves):
    with opened(sheaves.core) as scope:
        stores = scope.json("lists", cache="conn", which="sheaves")["lists"][0]["stores"]
        answers = scope.json("whatis", text=" ".join(sheaves.truth["free"]))["whatis"]
    parked = [answer for answer in answers if answer["holder"] in ("sheaf", "barn")]
    assert 0 < len(parked) <= sum(store["objects"] for store in stores)


def test_slots_of_a_slab(heap):
    address = heap.truth["free"][0]
    slab = slabinfo_json("--core", heap.core, "--slots", address)["slab"]
    assert len(slab["slots"]) == heap.truth["per_slab"]
    live = {slot["object"] for slot in slab["slots"] if slot["state"] == "live"}
    assert live == inside(slab, heap.truth["live"])
    assert slabinfo_json("--core", heap.core, "--slots", slab["slab"])["slab"] == slab


def test_freelists_chain_exactly_the_free_objects(plain):
    with opened(plain.core) as scope:
        slabs = scope.json("freelist", cache="conn")["freelists"]
    chains = [chain for slab in slabs for chain in slab["chains"]]
    chained = [link["object"] for chain in chains for link in chain["links"]]
    truth = plain.truth
    assert {chain["end"] for chain in chains} == {"ends"}
    assert len(set(chained)) == truth["slabs"] * truth["per_slab"] - len(truth["live"])
    assert set(truth["free"]) <= set(chained) and not set(truth["live"]) & set(chained)


def test_decode_shows_its_arithmetic(plain):
    with opened(plain.core) as scope:
        link = scope.json("decode", address=plain.truth["free"][5])["decode"]
        assert "means nothing" in scope.text("decode", address=plain.truth["live"][0])
        scope.text("decode", status=2, address=plain.truth["global"])
        assert "in no slab" in scope.error()
    swapped = int.from_bytes(int(link["stored_at"], 16).to_bytes(8, "little"), "big")
    stored, secret = int(link["stored"], 16), int(link["secret"], 16)
    assert stored ^ secret ^ swapped == int(link["next"] or "0", 16)
    assert link["valid"] and link["next"] not in plain.truth["live"]


def test_layout_covers_the_slot(heap):
    (layout,) = slabinfo_json("--core", heap.core, "--layout", "^conn$")["layouts"]
    parts = layout["parts"]
    assert sum(part["size"] for part in parts) == heap.truth["size"]
    for before, after in zip(parts, parts[1:]):
        assert before["offset"] + before["size"] == after["offset"]


def test_layout_of_a_debug_slot(debug):
    (layout,) = slabinfo_json("--core", debug.core, "--layout", "^conn$")["layouts"]
    assert [(part["part"], part["when_free"], part["when_live"]) for part in layout["parts"]] == [
        ("left redzone", "0xbb", "0xcc"), ("payload", "0x6b", None),
        ("right redzone", "0xbb", "0xcc"), ("free pointer", None, None),
        ("alloc track", None, None), ("free track", None, None), ("padding", "0x5a", "0x5a")]


def test_info(heap):
    (info,) = slabinfo_json("--core", heap.core, "--info", "--cache", "conn")["info"]
    assert (info["live_objects"], info["exact"]) == (len(heap.truth["live"]), True)
    assert sum(info["slabs_by_list"].values()) == info["slabs"] == heap.truth["slabs"]
