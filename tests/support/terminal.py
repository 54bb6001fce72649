"""A program in a tmux of its own, with a shell behind it that shows how it left the terminal."""
import contextlib
import os
import re
import shlex
import tempfile
import time

from support import need, run

PATIENCE = 60


class Terminal:
    def __init__(self, socket):
        self.socket = socket

    def tmux(self, *words, **options):
        return run(need("tmux"), "-u", "-f", "/dev/null", "-S", self.socket, *words,
                   **options).stdout

    def screen(self, colours=False):
        return self.tmux("capture-pane", "-p", *["-e"] * colours)

    def variable(self, name):
        return self.tmux("display", "-p", f"#{{{name}}}").strip()

    def press(self, *keys):
        self.tmux("send-keys", *keys)

    def click(self, x, y, button=0):
        """A press, in the encoding that the program asked for. 64 and 65 are the wheel."""
        if self.variable("mouse_sgr_flag") == "1":
            press, release = (f"\033[<{button};{x + 1};{y + 1}{end}".encode() for end in "Mm")
        else:
            press, release = (b"\033[M" + bytes([32 + b, 33 + x, 33 + y]) for b in (button, 3))
        self.press("-H", *(press + release * (button < 64)).hex(" ").split())

    def resize(self, columns, lines):
        self.tmux("resize-window", "-x", columns, "-y", lines)

    def wait_until(self, condition, what="a condition"):
        deadline = time.monotonic() + PATIENCE
        while not condition(screen := self.screen()):
            assert time.monotonic() < deadline, f"waited in vain for {what}:\n{screen}"
            time.sleep(0.05)
        return screen

    def wait_for(self, *patterns):
        """Returns the screen once it matches all of these regular expressions."""
        return self.wait_until(lambda screen: all(re.search(p, screen, re.M) for p in patterns),
                               patterns)

    def program_pid(self):
        shell = self.variable("pane_pid")
        with open(f"/proc/{shell}/task/{shell}/children") as children:
            return int(children.read())

    def exit_status(self):
        """Waits for the end, and checks that the terminal is as it was."""
        screen = self.wait_for(r"^modes \w+")
        assert "modes kept" in screen
        assert [self.variable(name) for name in ("alternate_on", "cursor_flag", "mouse_any_flag")
                ] == ["0", "1", "0"]
        return int(re.search(r"exit (\d+)", screen)[1])


@contextlib.contextmanager
def terminal(*command, size=(80, 24), env=None, stdin="/dev/tty"):
    settings = {"LC_ALL": "C.UTF-8", "TERM": "tmux-256color", "NO_COLOR": "", **(env or {})}
    words = ["env", *(f"{name}={value}" for name, value in settings.items()), *map(str, command)]
    script = (f'trap : INT; ulimit -c 0; modes=$(stty -g); {shlex.join(words)} '
              f'<{shlex.quote(str(stdin))}; echo "exit $?"; '
              '[ "$modes" = "$(stty -g)" ] && echo modes kept || echo modes changed; read -r _')
    with tempfile.TemporaryDirectory() as folder:
        opened = Terminal(os.path.join(folder, "socket"))
        opened.tmux("new-session", "-d", "-x", size[0], "-y", size[1], "sh", "-c", script)
        try:
            yield opened
        finally:
            opened.tmux("kill-server", status=None)
