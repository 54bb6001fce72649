"""A table of 300 symbols, by each rule and in each order."""
import itertools

from support import kallsyms

TEXT = 0xFFFFFFFF81000000
GAP = 1024


def make(seeds, fixtures):
    symbols = [(TEXT, "T_stext"), (TEXT + 5000, "Dinit_task"), (TEXT + 5100, "T" + "long" * 40),
               *((TEXT + 16 * i, f"Tfiller_{i}") for i in range(1, 300))]
    for rule, order in itertools.product(kallsyms.RULES, kallsyms.ORDERS):
        content, _ = kallsyms.tables(symbols, TEXT + GAP, rule, order)
        (seeds / f"{rule}-{order}").write_bytes(bytes(GAP) + content)
