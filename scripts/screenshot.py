#!/usr/bin/python3
"""Runs a program in tmux and prints its screen as SVG. docs/slabtop.md has the commands."""
import argparse
import html
import re
import subprocess
import tempfile
import time
from collections.abc import Iterator
from dataclasses import dataclass, replace

WIDTH, HEIGHT, MARGIN = 9, 19, 12
PAPER, INK = "#14171c", "#d5d9e0"
PALETTE = [PAPER, "#f0717a", "#8fc866", "#e8c06a", "#61afef", "#c678dd", "#56c2d0", INK]
BLOCKS = "▁▂▃▄▅▆▇█"


@dataclass(frozen=True)
class Pen:
    ink: str = INK
    paper: str = PAPER
    look: str = ""

    def after(self, code: int) -> "Pen":
        """The pen after one parameter of an SGR sequence."""
        if 30 <= code <= 39:
            return replace(self, ink=INK if code > 37 else PALETTE[code - 30])
        if 40 <= code <= 49:
            return replace(self, paper=PAPER if code > 47 else PALETTE[code - 40])
        looks = {1: ' font-weight="bold"', 2: ' opacity=".6"', 22: ""}
        return replace(self, look=looks.get(code, self.look)) if code else Pen()


def shapes(text: str, x: int, y: int, pen: Pen) -> Iterator[str]:
    """Blocks become rectangles, and each word gets its place, so that any font will do."""
    if pen.paper != PAPER:
        yield (f'<rect x="{x}" y="{y}" width="{WIDTH * len(text)}" height="{HEIGHT}" '
               f'fill="{pen.paper}" shape-rendering="crispEdges"/>')
    for word in re.finditer(f"[{BLOCKS}]|[^ {BLOCKS}]+", text):
        left = x + WIDTH * word.start()
        if word[0] in BLOCKS:
            tall = 2 * (BLOCKS.index(word[0]) + 1)
            yield (f'<rect x="{left}" y="{y + HEIGHT - 1 - tall}" width="{WIDTH - 1}" '
                   f'height="{tall}" fill="{pen.ink}"/>')
        else:
            yield (f'<text x="{left}" y="{y + HEIGHT - 5}" textLength="{WIDTH * len(word[0])}" '
                   f'fill="{pen.ink}"{pen.look}>{html.escape(word[0])}</text>')


def draw(screen: str, columns: int, lines: int) -> Iterator[str]:
    yield (f'<svg xmlns="http://www.w3.org/2000/svg" width="{WIDTH * columns + 2 * MARGIN}" '
           f'height="{HEIGHT * lines + 2 * MARGIN}" font-size="15" '
           'font-family="DejaVu Sans Mono, Menlo, Consolas, monospace">')
    yield f'<rect width="100%" height="100%" rx="8" fill="{PAPER}"/>'
    pen = Pen()
    for number, line in enumerate(screen.splitlines()):
        x = MARGIN
        for codes, text in re.findall(r"\033\[([\d;]*)m|([^\033]+)", line):
            for code in [] if text else codes.split(";"):
                pen = pen.after(int(code or 0))
            yield from shapes(text, x, MARGIN + HEIGHT * number, pen) if text else []
            x += WIDTH * len(text)
    yield "</svg>"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--size", default="100x24")
    parser.add_argument("--wait", type=float, default=2, help="seconds before the keys")
    parser.add_argument("--keys", default="", help="tmux's names of keys, between spaces")
    parser.add_argument("command", nargs=argparse.REMAINDER)
    options = parser.parse_args()
    columns, lines = options.size.split("x")
    with tempfile.TemporaryDirectory() as folder:
        def tmux(*words: str) -> str:
            return subprocess.check_output(
                ["tmux", "-u", "-f", "/dev/null", "-S", f"{folder}/socket", *words], text=True)

        tmux("new-session", "-d", "-x", columns, "-y", lines, "env", "LC_ALL=C.UTF-8", "NO_COLOR=",
             "TERM=screen", *options.command)
        try:
            time.sleep(options.wait)
            for key in options.keys.split():
                tmux("send-keys", key)
                time.sleep(0.5)
            screen = tmux("capture-pane", "-p", "-e", "-N")
        finally:
            tmux("kill-server")
    print("\n".join(draw(screen, int(columns), int(lines))))


if __name__ == "__main__":
    main()
