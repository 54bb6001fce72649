"""Gives a dump by name, running its recipe unless the cache has the result."""
import inspect
import json
import os
import re
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

from . import scenes
from .cache import HERE, RecipeError, digest, once, root, sources
from .images import Kernel
from .recipes import DUMPS, INPUTS, Recipe
from .table import KERNELS


@dataclass(frozen=True)
class Dump:
    kernel: Kernel
    name: str
    folder: Path

    @property
    def elf(self) -> Path:
        return self.folder / f"{self.name}.elf"

    @property
    def kdump(self) -> Path:
        """The same instant in compressed form, where the recipe writes one."""
        return self.folder / f"{self.name}.kdump"

    @property
    def vmlinux(self) -> Path:
        return self.kernel.vmlinux()

    @cached_property
    def truth(self) -> Any:
        """The kernel pads addresses with zeros, which shows where they are small numbers."""
        text = (self.folder / f"{self.name}.truth.json").read_text()
        return json.loads(re.sub(r'"0x0+(?=[0-9a-f]+")', '"0x', text))


def _link_as_latest(kernel: Kernel, folder: Path) -> None:
    """Gives the newest dumps short paths that outlast a change of recipe."""
    latest = root() / "latest" / kernel.name
    latest.mkdir(parents=True, exist_ok=True)
    links = {file.name: file for file in folder.iterdir()}
    if kernel.has_debug_info:
        links["vmlinux"] = kernel.vmlinux()
    for name, target in links.items():
        fresh = latest / f".{name}.{os.getpid()}"
        fresh.symlink_to(os.path.relpath(target, latest))
        fresh.replace(latest / name)


def _inputs(recipe: Recipe) -> list[str]:
    if recipe in INPUTS:
        return [text for name in INPUTS[recipe] for text in (
            sources(name) if (HERE / name).is_dir() else [(HERE / name).read_text()])]
    return [inspect.getsource(recipe), inspect.getsource(scenes),
            *sources("module"), *sources("guest")]


def dump(kernel_name: str, name: str = "clean") -> Dump:
    kernel, recipe = KERNELS[kernel_name], DUMPS[name]

    def fill(folder: Path) -> None:
        recipe(kernel, folder)
        _link_as_latest(kernel, folder)

    key = digest(_inputs(recipe))
    folder = once(f"dumps/{kernel.release()}/{recipe.__name__}-{key}", fill)
    if not (folder / f"{name}.truth.json").exists():
        raise RecipeError(f"Linux {kernel_name} has no dump `{name}`: it needs the test module")
    return Dump(kernel, name, folder)
