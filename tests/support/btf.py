"""Describes C structs, to write both their BTF and their bytes."""
import struct

INT, ARRAY, STRUCT, ENUM = 1, 3, 4, 6


class Types:
    """A struct is a list of (name, type). A type is a size in bytes, a struct's name, an array
    (type, count), or a bitfield ":bits". Members follow each other, aligned to their size."""

    def __init__(self, structs, enumerators):
        self.structs, self.enumerators = structs, enumerators

    def bits_of(self, kind):
        if isinstance(kind, int):
            return 8 * kind
        if isinstance(kind, tuple):
            return self.bits_of(kind[0]) * kind[1]
        if kind.startswith(":"):
            return int(kind[1:])
        return -(-max(at + self.bits_of(member) for _, member, at in self.members(kind)) // 64) * 64

    def size_of(self, name):
        return self.bits_of(name) // 8

    def members(self, name):
        """Yields name, type and bit offset. A third item in the list fixes the byte offset."""
        at = 0
        for member, kind, *fixed in self.structs[name]:
            align = 1 if str(kind).startswith(":") else min(self.bits_of(kind), 64)
            at = 8 * fixed[0] if fixed else -(-at // align) * align
            yield member, kind, at
            at += self.bits_of(kind)

    def locate(self, name, path):
        """The bit offset and width of `a.b` in a struct."""
        first, _, rest = path.partition(".")
        kind, at = next((k, a) for member, k, a in self.members(name) if member == first)
        inner, width = self.locate(kind, rest) if rest else (0, self.bits_of(kind))
        return at + inner, width

    def offset(self, name, path):
        return self.locate(name, path)[0] // 8

    def btf(self, hidden=(), order="<"):
        """`hidden` lists the `struct.member` names and enumerators to leave out."""
        strings, records, ids = bytearray(1), [], {}

        def pack(form, *values):
            return struct.pack(order + form, *values)

        def text(name):
            strings.extend(name.encode() + b"\0")
            return len(strings) - len(name) - 1

        def add(name, kind, size, items):
            records.append(pack("III", name, kind, size) + b"".join(items))
            return len(records)

        def member(name, kind, at):
            bits = self.bits_of(kind) if str(kind).startswith(":") else 0
            return pack("III", text(name), id_of(4 if bits else kind), bits << 24 | at)

        def describe(kind):
            if isinstance(kind, int):
                return add(text(f"u{8 * kind}"), INT << 24, kind, [pack("I", 8 * kind)])
            if isinstance(kind, tuple):
                return add(0, ARRAY << 24, 0,
                           [pack("III", id_of(kind[0]), id_of(4), kind[1])])
            items = [member(*m) for m in self.members(kind) if f"{kind}.{m[0]}" not in hidden]
            return add(text(kind), 1 << 31 | STRUCT << 24 | len(items), self.size_of(kind), items)

        def id_of(kind):
            if kind not in ids:
                ids[kind] = describe(kind)
            return ids[kind]

        for name in self.structs:
            id_of(name)
        items = [pack("II", text(name), value)
                 for name, value in self.enumerators.items() if name not in hidden]
        add(0, ENUM << 24 | len(items), 4, items)
        body = b"".join(records)
        header = pack("HBBIIIII", 0xEB9F, 1, 0, 24, 0, len(body), len(body), len(strings))
        return header + body + strings
