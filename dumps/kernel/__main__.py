"""The command line: `PYTHONPATH=dumps python3 -m kernel --help`."""
import argparse
import sys
from pathlib import Path

from . import KERNELS, Guest, RecipeError, dump
from .recipes import DUMPS


def make_dumps(options: argparse.Namespace) -> int:
    for name in options.names:
        made = dump(options.kernel, name)
        print(*sorted(made.folder.glob(f"{name}.*")), sep="\n")
    if KERNELS[options.kernel].has_debug_info:
        print(KERNELS[options.kernel].vmlinux())
    return 0


def run_in_guest(options: argparse.Namespace) -> int:
    programs = [program.absolute() for program in options.program]
    with Guest(KERNELS[options.kernel], append=options.append, programs=programs) as guest:
        folders = "".join(f"{program.parent}:" for program in programs)
        status, output = guest.attempt(f"PATH={folders}$PATH; {options.line}")
        print(output, end="")
        if options.hold:
            input(f"In GDB: target remote {guest.gdb_socket}\nPress Enter to end the guest.")
        return status


def parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(
        prog="python3 -m kernel", description="Boots real kernels in QEMU.",
        epilog=f"Kernels: {' '.join(KERNELS)}. Dumps: {' '.join(DUMPS)}.")
    commands = parser.add_subparsers(required=True)
    dumping = commands.add_parser("dump", help="make dumps, and print their paths")
    dumping.set_defaults(action=make_dumps)
    running = commands.add_parser("run", help="run a line of shell in a fresh guest")
    running.set_defaults(action=run_in_guest)
    for command in (dumping, running):
        command.add_argument("kernel", choices=KERNELS, metavar="KERNEL")
    dumping.add_argument("names", nargs="+", choices=DUMPS, metavar="DUMP")
    running.add_argument("line", metavar="LINE")
    running.add_argument("--program", type=Path, action="append", default=[],
                         help="copy this program and its libraries into the guest")
    running.add_argument("--append", default="", help="more kernel parameters")
    running.add_argument("--hold", action="store_true", help="then wait, with a GDB stub")
    return parser.parse_args()


if __name__ == "__main__":
    arguments = parse_arguments()
    try:
        sys.exit(arguments.action(arguments))
    except RecipeError as error:
        sys.exit(f"kernel: {error}")
