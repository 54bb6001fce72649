"""Between GDB's values and the addresses that the library deals in."""
import re
from typing import List

import gdb

from .inferior import WORD

BARE_HEX = re.compile(r"[0-9a-fA-F]{12,16}")


def address_in(value: gdb.Value) -> int:
    """A pointer or number stands for its value; a struct, array or function for its place."""
    code = value.type.strip_typedefs().code
    if code in (gdb.TYPE_CODE_REF, gdb.TYPE_CODE_RVALUE_REF):
        return address_in(value.referenced_value())
    if code in (gdb.TYPE_CODE_PTR, gdb.TYPE_CODE_INT):
        return int(value) & WORD
    if value.address is None:
        raise gdb.GdbError(f"a value of type {value.type} is not an address")
    return int(value.address) & WORD


def address_of(expression: str) -> int:
    """Also takes an address as an oops prints it, without 0x."""
    if BARE_HEX.fullmatch(expression):
        return int(expression, 16)
    return address_in(gdb.parse_and_eval(expression))


def addresses_of(text: str) -> List[int]:
    """One expression, or else several without spaces in them."""
    try:
        return [address_of(text)]
    except gdb.error as error:
        try:
            return [address_of(word) for word in text.split()]
        except gdb.error:
            raise error from None


def pointer(address: int, type_name: str = "void") -> gdb.Value:
    """With no file loaded, GDB's pointers have 32 bits: then a plain number must do."""
    fits = gdb.parse_and_eval("(void *) 0").type.sizeof == 8
    return gdb.parse_and_eval(f"({type_name} *) {address:#x}" if fits else f"{address:#x}ULL")
