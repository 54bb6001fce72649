"""Replays docs/investigations.md: each command must still print the lines shown under it."""
import os
import re
import shutil

import pytest
from support import SOURCE, STAGE, need, run

MARK = "-- next command --"
SECTIONS = dict(re.findall(r"^## (.*)\n((?:(?!## ).*\n)*)",
                           (SOURCE / "docs/investigations.md").read_text(), re.M))

# What differs from run to run, or with the machine and the compiler.
VARYING = [r"0x[0-9a-f]+", r"\b(pid|CPU|thread) \d+", r"[\d.]+ s ago", r"age .*", r"[\d.]+ MiB",
           r"strdup.*", r"\s+"]


def steady(line):
    for pattern in VARYING:
        line = re.sub(pattern, "~", line)
    return line


def commands_in(section):
    """Each command with its continuation lines, and the output shown for it."""
    blocks = "".join(re.findall(r"```console\n(.*?)```", section, re.S))
    return re.findall(r"^\$ ((?:.*\\\n)*.*)\n((?:(?!\$ ).*\n)*)", blocks, re.M)


@pytest.mark.parametrize("title", ["A growing cache", "A corrupt object", "A leaking program"])
def test_the_output_is_as_shown(title, tmp_path):
    need("gdb")
    shutil.copytree(SOURCE / "docs/examples", tmp_path, dirs_exist_ok=True,
                    copy_function=shutil.copyfile)
    tmp_path.chmod(0o700)
    commands = commands_in(SECTIONS[title])
    script = "exec 2>&1\n" + "".join(f"{command}\necho '{MARK}'\n" for command, _ in commands)
    output = run("bash", "-c", script, cwd=tmp_path,
                 env={"PATH": f"{STAGE}/bin:{os.environ['PATH']}"}).stdout
    if "ptrace_scope" in output:
        pytest.skip("this user may not attach to a process that is not its child")
    assert sum(bool(shown) for _, shown in commands) >= 2
    for (command, shown), printed in zip(commands, output.split(MARK + "\n")[:-1], strict=True):
        rest = map(steady, printed.splitlines())
        for line in shown.splitlines():
            assert steady(line) in rest, f"`{command}` did not print\n{line}\nbut\n{printed}"
