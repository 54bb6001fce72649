"""A machine of three pages, in every format and compression."""
from support.dump_formats import COMPRESSORS, FORMATS, kdump
from support.toy_machine import Machine


def make(seeds, fixtures):
    for arch in ("x86_64", "aarch64"):
        machine = Machine(arch, 4096, 48)
        machine.add_cpu(with_control_registers=True)
        machine.vmcoreinfo = b"OSRELEASE=1\n"
        machine.pages = lambda: {0: b"page" * 1024, 4096: bytes(4096), 5 * 4096: b"x" * 4096}
        for name, write in FORMATS.items():
            (seeds / f"{arch}-{name}").write_bytes(write(machine))
    for compression in COMPRESSORS:
        (seeds / compression).write_bytes(kdump(machine, compression))
