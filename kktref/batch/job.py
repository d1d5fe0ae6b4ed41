"""What a batch asks of each model, and what it records."""

from __future__ import annotations

import hashlib
import json
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from typing import Any

from kktref import __version__
from kktref.batch.certificate import Checked
from kktref.batch.comparison import Reference, Run
from kktref.batch.isolation import Limits
from kktref.formats.solutions import CPLEX_START
from kktref.formats.writing import NAME_ENDINGS
from kktref.pipeline.options import Options

MODEL_ENDINGS = (".lp", ".mps", ".osil", ".nl")
COMMON_ENDINGS = (".lp", ".mps", ".osil", ".report.json", ".start.sol")
"""What may follow any model's stem in a batch folder of format 1."""
CERTIFICATE = ".cert"


def endings_for(format: str | None, target: str, check: bool) -> set[str]:
    """What may follow the stem of an input whose extension names this format, or none."""
    nl = (".nl", *NAME_ENDINGS) if format in ("nl", None) else ()
    cplex = (CPLEX_START,) if target == "cplex" else ()
    return {*COMMON_ENDINGS, *nl, *cplex, *((CERTIFICATE,) if check else ())}


@dataclass(frozen=True)
class Task:
    """What to do with every model. `solve_seconds` limits each solve."""

    options: Options
    limits: Limits
    verify: bool = False
    compare: bool = False
    solver: str = "scip"
    solve_seconds: float = 60.0
    version: str = __version__
    check: bool = False

    def fingerprint(self, content: bytes, format: str | None, names: Mapping[str, bytes]) -> str:
        """Equal for equal work. Limits and threads are left out: they change no finished result."""
        options = asdict(self.options) | {"threads": None}
        solves = [self.solver, self.solve_seconds] if self.verify or self.compare else None
        work = [digest(content), format, options, self.verify, self.compare, solves, self.version]
        if names:
            work.append({ending: digest(data) for ending, data in names.items()})
        if self.check:  # only then, so that folders from before this option still resume
            work.append("check")
        return digest(json.dumps(work, sort_keys=True, default=str).encode())


@dataclass(frozen=True)
class Job:
    """One model, with its bytes, so that a worker needs no shared file system.

    `names` has the content of its `.col` and `.row` files, by their ending.
    """

    source: str
    content: bytes = field(repr=False)
    task: Task
    names: Mapping[str, bytes] = field(default_factory=dict, repr=False)


@dataclass(frozen=True)
class Record:
    """What became of one model.

    `status` is the report's; or, with no output and the cause in `message`, one of "error",
    "timeout", "memory" and "crashed". `verdict` and `evidence` come from `--verify`, and
    `certificate` and `check` from `--check`.
    """

    source: str
    status: str
    seconds: float = 0.0
    message: str = ""
    output: str | None = None
    passes: list[str] = field(default_factory=list)
    objective: dict[str, Any] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    verdict: str | None = None
    evidence: str = ""
    before: Run | None = None
    after: Run | None = None
    certificate: str | None = None
    check: Checked | None = None

    @classmethod
    def from_json(cls, stored: dict[str, Any]) -> Record:
        runs = {side: Run(**stored[side]) for side in ("before", "after") if stored.get(side)}
        fields: dict[str, Any] = stored | runs
        if stored.get("check"):
            fields["check"] = Checked(**stored["check"])
        return cls(**fields)

    @property
    def is_finished(self) -> bool:
        return self.status in ("reformulated", "unchanged", "infeasible")

    @property
    def failure(self) -> tuple[str, str] | None:
        """The kind of failure and its cause."""
        if not self.is_finished:
            return self.status, self.message
        if self.verdict == "different":
            return "different", self.evidence
        if self.check and self.check.verdict == "rejected":
            return "rejected", self.check.reason or ""
        conflict = self._conflict()
        return ("different", conflict) if conflict else None

    @property
    def doubts(self) -> list[tuple[str, str]]:
        """Why a model that has not failed has not passed either: each kind, with its cause."""
        found = [("undecided", self.evidence)] if self.verdict == "undecided" else []
        if self.check and self.check.verdict == "assumed":
            found.append(("assumed", self.check.assumed))
        return [] if self.failure else found

    def _conflict(self) -> str | None:
        """How the timed solve of the output contradicts the points that the input confirms."""
        if not (self.before and (after := self.after)):
            return None
        sign = -1.0 if self.objective.get("sense") == "maximize" else 1.0
        best = Reference.among([self.before, after], sign)
        # A finished solve's own point must reach the value that it claims.
        if after.status == "optimal" and after.checked is not None:
            best = Reference("optimal", best.value)
        conflict = best.contradiction(after, sign)
        return conflict and f"the output's solve gave {conflict}"


@dataclass(frozen=True)
class Outcome:
    """A record, and the files that go with it by their ending."""

    record: Record
    files: dict[str, bytes] = field(default_factory=dict, repr=False)


def digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()
