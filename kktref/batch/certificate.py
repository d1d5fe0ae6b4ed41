"""What a batch records of a model's certificate."""

import time
from dataclasses import dataclass, field
from pathlib import Path

from kktref.errors import ReadError


@dataclass(frozen=True)
class Checked:
    """The result of `kktref check`, and its time. `assumptions` maps each name to its use."""

    verdict: str
    seconds: float
    reason: str | None = None
    assumptions: dict[str, str] = field(default_factory=dict)
    bound: float | None = None
    value: float | None = None
    infeasible: bool = False

    @property
    def assumed(self) -> str:
        """The assumptions in one line."""
        return "; ".join(f"{name}: {detail}" for name, detail in self.assumptions.items())


def check_certificate(source: Path, output: Path, certificate: Path) -> Checked:
    """A certificate that cannot be read proves nothing, so it counts as rejected."""
    from kktref.checker.files import check_files

    started = time.monotonic()
    try:
        found = check_files(source, output, certificate)
    except ReadError as error:
        reason = str(error).replace(str(certificate), "the certificate")
        reason = reason.replace(str(output), "the output")
        return Checked("rejected", time.monotonic() - started, reason)
    return Checked(
        found.verdict,
        time.monotonic() - started,
        found.reason,
        dict(found.assumptions),
        found.bound,
        found.value,
        found.infeasible,
    )
