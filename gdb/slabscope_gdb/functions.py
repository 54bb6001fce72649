"""Convenience functions, so that expressions can cast and filter objects."""
import json
from typing import Any, Dict, List, Optional

import gdb

from . import library, target, values


def _objects(cache: gdb.Value, state: Optional[gdb.Value]) -> List[int]:
    wanted = "live" if state is None else state.string()
    if wanted not in library.STATES:
        raise gdb.GdbError('the state is "live", "free" or "unknown"')
    is_name = cache.type.strip_typedefs().code == gdb.TYPE_CODE_ARRAY
    name = cache.string() if is_name else hex(values.address_in(cache))
    with target.current() as heap:
        return heap.objects(name, wanted)


def _whatis(address: gdb.Value) -> Dict[str, Any]:
    options = [("format", "json"), ("quick", "1"), ("address", hex(values.address_in(address)))]
    chunks: List[bytes] = []
    with target.current() as heap:
        heap.scope.report("whatis", options, chunks.append)
    answer: Dict[str, Any] = json.loads(b"".join(chunks))["whatis"]
    return answer


def _text(text: Optional[str]) -> gdb.Value:
    """GDB 13 turns an empty Python string into an array that prints as 0x0."""
    return gdb.Value(text) if text else gdb.parse_and_eval('""')


class Count(gdb.Function):
    """$slab_count(CACHE [, STATE]): how many live objects a cache has.
CACHE is a name in quotes or a kmem_cache pointer. STATE is "live", "free" or "unknown"."""

    def invoke(self, cache: gdb.Value, state: Optional[gdb.Value] = None) -> int:
        return len(_objects(cache, state))


class Object(gdb.Function):
    """$slab_object(CACHE, N [, STATE]): a cache's live object number N, or NULL past the last.
They count from 0, in address order. Cast it: print *(struct dentry *) $slab_object("dentry", 0)"""

    def invoke(self, cache: gdb.Value, index: gdb.Value,
               state: Optional[gdb.Value] = None) -> gdb.Value:
        objects = _objects(cache, state)
        return values.pointer(objects[int(index)] if 0 <= int(index) < len(objects) else 0)


class Start(gdb.Function):
    """$slab_start(ADDRESS): the start of the object around an address, or NULL."""

    def invoke(self, address: gdb.Value) -> gdb.Value:
        return values.pointer(int(_whatis(address).get("object") or "0", 16))


class Cache(gdb.Function):
    """$slab_cache(ADDRESS): the name of the cache that an address lies in, or ""."""

    def invoke(self, address: gdb.Value) -> gdb.Value:
        return _text(_whatis(address).get("cache"))


class State(gdb.Function):
    """$slab_state(ADDRESS): "live", "free" or "unknown"; "" for an address in no object."""

    def invoke(self, address: gdb.Value) -> gdb.Value:
        answer = _whatis(address)
        return _text(answer.get("object") and answer["state"])


Count("slab_count")
Object("slab_object")
Start("slab_start")
Cache("slab_cache")
State("slab_state")
