"""The faults that the module in dumps/kernel plants in a real kernel."""
from pathlib import Path
from typing import Any, Iterator

from corpus.trial import Finding, validate
from kernel import dump

KERNEL = "6.12"
ALLOCATED_BY = "plant_victim_alloc"


def blames_the_right_one(fault: dict[str, Any], findings: list[Finding]) -> bool:
    blamed = [finding[fault["blames"]] for finding in findings]
    return blamed == [fault[fault["blames"]]]


def planted(stage: Path) -> Iterator[tuple[dict[str, Any], list[Finding], list[Finding]]]:
    """Each fault, with the findings in its cache and those in its twin's."""
    guest = dump(KERNEL, "faults")
    debug_info = ["--vmlinux", guest.vmlinux] if guest.vmlinux else []
    findings = validate(stage, "--core", guest.elf, *debug_info)
    for fault in guest.truth["faults"]:
        yield (fault, [finding for finding in findings if finding["cache"] == fault["cache"]],
               [finding for finding in findings if finding["cache"] == fault["twin"]])


def stack_verdict(findings: list[Finding]) -> str:
    """Whether the stack is right; "-" where there is no object, or its cache has no tracks."""
    if not findings or not (findings[0]["alloc"] or findings[0].get("tracks_overwritten")):
        return "-"
    frames = (findings[0]["alloc"] or {}).get("stack", [])
    return "yes" if any(frame.startswith(ALLOCATED_BY) for frame in frames) else "no"
