"""Runs a case on libkmem, and holds what was caught against what the case expects."""
import json
import re
import subprocess
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Optional

import processes
from corpus.cases import Case

Finding = dict[str, Any]
REPORT = "BUG "


@dataclass
class Outcome:
    culprit: Optional[str] = None  # None if the program never reached its checkpoint
    findings: list[Finding] = field(default_factory=list)
    status: int = 0
    errors: str = ""

    @property
    def caught(self) -> set[str]:
        seen = {"run": REPORT in self.errors, "dump": bool(self.findings)}
        return {where for where in seen if seen[where]}

    def right_object(self) -> bool:
        return [finding["object"] for finding in self.findings] == [self.culprit]

    def right_stack(self, case: Case) -> bool:
        """Whether each line that the case marks is in the stack of the one finding."""
        return len(self.findings) == 1 and bool(case.lines) and all(
            any(re.search(rf"\({case.name}\.c:{line}\b", frame)
                for frame in (self.findings[0][track] or {}).get("stack", []))
            for track, line in case.lines.items())


def validate(stage: Path, *source: object) -> list[Finding]:
    done = subprocess.run([stage / "bin/slabinfo", *map(str, source), "-v", "--json"],
                          capture_output=True, text=True, timeout=processes.PATIENCE)
    if done.returncode not in (0, 1):
        raise RuntimeError(f"slabinfo exited with {done.returncode}: {done.stderr}")
    findings: list[Finding] = json.loads(done.stdout)["findings"]
    return findings


def run_case(case: Case, program: Path, stage: Path, allocator: str = "slub", twin: bool = False,
             core: bool = True) -> Outcome:
    """Validates at the checkpoint, from a core or else live, then lets the program finish."""
    outcome = Outcome()
    command: list[processes.Word] = [stage / "bin/slabrun", "--", program, *["twin"] * twin]
    with processes.started(command, {**case.settings, "SLAB_ALLOCATOR": allocator},
                           folder=program.parent, stderr=subprocess.PIPE) as running:
        outcome.culprit = running.ready or None
        if outcome.culprit and core:
            path = processes.gcore(running.pid, program.with_suffix(".core"))
            outcome.findings = validate(stage, "--core", path)
            path.unlink()
        elif outcome.culprit:
            outcome.findings = validate(stage, "--pid", running.pid)
        errors = running.process.communicate(timeout=processes.PATIENCE)[1]
        outcome.errors = errors.decode(errors="replace")
        outcome.status = running.process.returncode
    return outcome


def surprises(case: Case, allocator: str, outcome: Outcome) -> list[str]:
    """Every way in which the faulty run differs from what the case states."""
    checks: list[tuple[str, object, object]] = [("caught", outcome.caught, case.catches[allocator])]
    if outcome.findings and allocator != "slob":  # which knows blocks, and no objects
        checks.append(("right object", outcome.right_object(), True))
    # The other allocators lay slots out differently, and keep less of a stack.
    if outcome.findings and allocator == "slub":
        finding = outcome.findings[0]
        checks += [("kind", finding["kind"], case.kind),
                   ("right stack", outcome.right_stack(case), bool(case.lines))]
        if case.offset is not None:
            checks.append(("offset", finding["offset"], case.offset))
        if case.looks:
            checks.append(("looks", [look["kind"] for look in finding["looks"][:1]], [case.looks]))
    return [f"{what}: {seen}, not {expected}"
            for what, seen, expected in checks if seen != expected]


def false_alarms(twin: Outcome) -> list[str]:
    alarms = [f"twin: {finding['kind']}: {finding['text']}" for finding in twin.findings]
    if twin.status or twin.errors or not twin.culprit:
        alarms.append(f"twin: exit status {twin.status}: {twin.errors}")
    return alarms
