"""Types and holders in a process, against the source of shop.c."""
import pytest
from support import slabinfo, slabinfo_json

CUSTOMERS, ORDERS, RECEIPTS, LINKS = 127, 500, 2000, 300


def whatis(shop, address, *options):
    return slabinfo_json(*shop.source, "--whatis", address, *options)["whatis"]


def branches(tree):
    yield tree
    for child in tree["children"]:
        yield from branches(child)


@pytest.mark.parametrize("name, kind, basis, owner", [
    ("shop", "struct shop", "pointer", "shop"),
    ("till", "struct till", "pointer", "shop -> shop.last_till"),
    ("customer", "struct customer", "pointer", "shop -> shop.customers"),
    ("order", "struct order", "shape", "shop -> shop.orders"),
    ("coupon", None, None, "shop -> shop.extras"),
    ("chain", None, None, "chain"),
])
def test_whatis_names_the_type_and_the_holder(shop, name, kind, basis, owner):
    answer = whatis(shop, getattr(shop, name))
    assert (answer["type"], answer["type_basis"], answer["owner"]) == (kind, basis, owner)


def test_an_inner_address_has_its_member(shop):
    assert whatis(shop, hex(int(shop.order, 16) + 16))["member"] == "order.link.prev"


def test_quick_infers_nothing(shop):
    answer = whatis(shop, shop.shop, "--quick")
    assert (answer["type"], answer["owner"], answer["module"]) == (None, None, None)


def test_users_are_grouped_by_type(shop):
    users = slabinfo_json(*shop.source, "--users")["users"]
    counts = {}
    for user in users:
        counts[user["type"]] = counts.get(user["type"], 0) + user["objects"]
        assert (user["basis"] == "type") == bool(user["type"])
    del counts[None]
    assert counts == {"struct shop": 1, "struct till": 1, "struct customer": CUSTOMERS,
                      "struct order": ORDERS, "struct receipt": RECEIPTS,
                      "char[]": CUSTOMERS + RECEIPTS}


def test_a_leak_is_typed_by_shape_and_its_shared_pointer_is_followed(shop):
    direct, indirect = slabinfo_json(*shop.source, "--leaks", status=1)["leaks"]
    assert (direct["type"], direct["type_basis"]) == ("struct receipt", "shape")
    assert direct["inferred"] and RECEIPTS - 2 <= direct["objects"] <= RECEIPTS
    assert direct["retained"] == direct["bytes"] + indirect["bytes"]
    (shared,) = direct["shared"]
    assert (shared["member"], shared["value"]) == ("receipt.shop", shop.shop)
    assert (shared["target"]["type"], shared["target"]["owner"]) == ("struct shop", "shop")
    assert (indirect["type"], indirect["owner"]) == ("char[]", "receipt.note")


def test_refs_name_members(shop):
    pointers = slabinfo_json(*shop.source, "--refs", shop.till)["refs"]["pointers"]
    (pointer,) = [p for p in pointers if p["kind"] == "object"]
    assert (pointer["member"], pointer["points_to"]) == ("shop.last_till", "struct till")


def test_a_list_or_tree_is_held_by_its_head_and_each_object_counts_once(shop):
    document = slabinfo_json(*shop.source, "--retained")
    tree = document["retained"]
    assert tree["all_objects"] == sum(cache["live_objects"] for cache in document["caches"])
    for branch in branches(tree):
        below = sum(child["retained"] for child in branch["children"]) + branch["more_bytes"]
        assert branch["retained"] == branch["bytes"] + below
    held = {b["member"]: b["objects"] for b in branches(tree) if b.get("member")}
    assert (held["shop.orders"], held["shop.customers"]) == (ORDERS, CUSTOMERS)
    (chain,) = [b for b in branches(tree) if b["name"] == "chain"]
    assert [child["objects"] for child in chain["children"]] == [LINKS]
    assert ".orders: 500 struct order?" in slabinfo(*shop.source, "--retained").stdout


def test_hexdump_resolves_each_word(shop):
    words = slabinfo_json(*shop.source, "--hexdump", shop.shop)["hexdump"]["words"]
    by_member = {word["member"]: word for word in words}
    assert int(by_member["shop.last_till"]["value"], 16) == int(shop.till, 16)
    assert by_member["shop.last_till"]["target"]["type"] == "struct till"
    assert by_member["shop.orders.prev"]["target"]["object"] == shop.order
    assert words[0]["text"] == "<img src"
    assert f"-> struct till {shop.till}" in slabinfo(*shop.source, "--hexdump", shop.shop).stdout


def test_hexdump_refuses_what_cannot_be_read(shop):
    assert "cannot be read" in slabinfo(*shop.source, "--hexdump", "0x1000", status=2).stderr


def test_without_debug_info_there_are_holders_but_no_types(open_shop):
    with open_shop(flags=["-g0"]) as shop:
        answer = whatis(shop, shop.order)
        assert (answer["type"], answer["owner"]) == (None, "shop -> ...")


def test_a_finding_names_the_dangling_pointer(open_shop):
    with open_shop("stale", "FZP") as shop:
        (finding,) = slabinfo_json(*shop.source, "-v", status=1)["findings"]
        text = slabinfo(*shop.source, "-v", status=1).stdout
    assert (finding["object"], finding["type"]) == (shop.till, "struct till")
    assert (finding["member"], finding["owner"]) == ("till.takings", "shop.last_till")
    assert "shop.last_till still points to it" in text
