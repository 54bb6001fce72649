"""The calls of inspect.h that the programs do not exercise."""
import ctypes
import random

import pytest

from support.api import PROGRESS, VISIT, WRITE, function, opened


def escape(raw, size=4096):
    buffer = ctypes.create_string_buffer(size)
    return function("escape")(buffer, size, raw), buffer.value


@pytest.mark.parametrize("raw, shown", [
    (b"page->ptl", b"page->ptl"), ("größe 日本".encode(), "größe 日本".encode()),
    (b"\x1b[2J\n\x7f", rb"\x1b[2J\x0a\x7f"), (b"\xc2\x9b", rb"\xc2\x9b"),
    (b"\xff\xc3", rb"\xff\xc3"), (b"\xc0\xaf", rb"\xc0\xaf"), (b"\xed\xa0\x80", rb"\xed\xa0\x80"),
    ("a\u202eb".encode(), rb"a\xe2\x80\xaeb")])
def test_escape(raw, shown):
    assert escape(raw) == (len(shown), shown)


def test_escaped_text_is_valid_even_when_cut():
    chance = random.Random(1)
    for _ in range(2000):
        raw = bytes(chance.choice([*range(1, 256), 0xc3, 0xe2, 0x80]) for _ in range(12))
        length, whole = escape(raw)
        cut_length, cut = escape(raw, chance.randrange(1, 30))
        assert cut_length == length and whole.startswith(cut) and escape(whole)[1] == whole
        assert all(ord(c) >= 0x20 and not 0x7f <= ord(c) < 0xa0 for c in cut.decode())


def test_each_object(heap):
    seen = {}
    visit = VISIT(lambda _, address, state: seen.setdefault(hex(address), state) is not None)
    with opened(heap.core) as scope:
        assert scope.call("each_object", b"conn", visit, None)
        assert not scope.call("each_object", b"nothing", visit, None)
        assert "no cache named 'nothing'" in scope.error()
    assert {address for address, state in seen.items() if state == 0} == set(heap.truth["live"])
    assert len(seen) == heap.truth["slabs"] * heap.truth["per_slab"]


def test_a_visitor_can_stop_the_walk(plain):
    seen = []
    visit = VISIT(lambda _, address, state: not seen.append(address) and len(seen) < 3)
    with opened(plain.core) as scope:
        assert scope.call("each_object", b"conn", visit, None)
    assert len(seen) == 3


def test_cancelling_ends_one_call_only(plain):
    with opened(plain.core) as scope:
        cancel = PROGRESS(lambda _, stage, done, total: stage and scope.call("cancel"))
        scope.call("set_progress", cancel, None)
        assert scope.text("caches", status=2) == "" and scope.error() == "interrupted"
        scope.call("set_progress", PROGRESS(), None)
        assert "conn" in scope.text("caches")


@pytest.mark.parametrize("view, options, error", [
    ("nothing", {}, "no view named"), ("caches", {"format": "xml"}, "'text' or 'json'"),
    ("caches", {"pattern": "a\\("}, "regular expression"), ("lists", {"which": "x"}, "no list"),
    ("lists", {"limit": "-1"}, "whole number"), ("whatis", {}, "give an address")])
def test_bad_requests(plain, view, options, error):
    with opened(plain.core) as scope:
        assert scope.text(view, status=2, **options) == ""
        assert error in scope.error()


def test_a_refused_write_fails_the_report(plain):
    with opened(plain.core) as scope:
        assert scope.call("report", b"lists", None, WRITE(lambda *_: False), None) == 2
        assert "could not be written" in scope.error()
