"""Writes the kallsyms tables of a kernel, in each of the forms that they have had."""
import struct

RULES = ["from-base", "below-base", "from-itself"]
ORDERS = ["addresses-first", "addresses-last"]
PER_CPU_END = 1 << 20
WORDS = {1: "Tfiller_", 2: "_cache", 3: "__", 200: "Dslab"}


def _tokens(name):
    for token, word in WORDS.items():
        name = name.replace(word, chr(token))
    return name.encode("latin-1")


def _names(symbols):
    names, markers = b"", []
    for index, (_, name) in enumerate(symbols):
        if index % 256 == 0:
            markers.append(len(names))
        tokens = _tokens(name)
        length = [len(tokens)] if len(tokens) < 128 else [len(tokens) & 127 | 128, len(tokens) >> 7]
        names += bytes(length) + tokens
    return names, markers


def tables(symbols, at, rule="from-base", order="addresses-last", wide=False, byte_order="<"):
    """Takes (address, type letter and name) pairs. Returns the bytes, and where each part is.

    `wide` gives the markers 8 bytes, as in Linux 4.18.
    """
    symbols = sorted(symbols)
    base = next(address for address, _ in symbols if address >= PER_CPU_END)
    names, markers = _names(symbols)
    words = [WORDS.get(token, chr(token) if 32 < token < 127 else "~").encode() + b"\0"
             for token in range(256)]

    def pack(form, *values):
        return struct.pack(byte_order + form, *values)

    def offsets(start):
        values = [{"from-base": address - base,
                   "below-base": base - 1 - address if address >= PER_CPU_END else address,
                   "from-itself": address - start - 4 * index}[rule]
                  for index, (address, _) in enumerate(symbols)]
        return pack(f"{len(values)}i", *values)

    addresses = {"offsets": None}
    if rule != "from-itself":
        addresses["relative_base"] = pack("Q", base)
    rest = {"num_syms": pack("I", len(symbols)), "names": names,
            "markers": pack(f"{len(markers)}{'Q' if wide else 'I'}", *markers),
            "token_table": b"".join(words),
            "token_index": pack("256H", *(sum(map(len, words[:i])) for i in range(256)))}
    content, places = b"", {}
    parts = addresses | rest if order == "addresses-first" else rest | addresses
    for part, data in parts.items():
        content += bytes(-len(content) % 8)
        places[part] = at + len(content)
        content += data or offsets(places[part])
    return content, places
