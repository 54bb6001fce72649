"""Toy kernels that are found, and that name their variables, in each of the ways."""
from support.dump_formats import elf, kdump
from support.toy_kernel import Toy


def make(seeds, fixtures):
    toys = [Toy(), Toy(found_by="registers", mark="type", rule="below-base"),
            Toy(names_variables=False, keys=False),
            Toy("aarch64", address_bits=39, found_by="search", names_variables=False)]
    for index, toy in enumerate(toys):
        for view in range(0, 24, 5):
            (seeds / f"{index}-{view}").write_bytes(elf(toy) + bytes([view + index]))
    (seeds / "kdump").write_bytes(kdump(toys[0]) + b"\0")
