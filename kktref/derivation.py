"""Why a change is valid, as plain data."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any


@dataclass(frozen=True, eq=False)
class Derivation:
    """A `rule` of inference, the numbers it was applied to, and the steps that it combines.

    `evidence` holds only numbers, strings, arrays and sparse matrices. The premises are not
    repeated: they are the canonical model, with every earlier change. docs/architecture.md lists
    the rules.
    """

    rule: str
    evidence: Mapping[str, Any] = field(default_factory=dict)
    steps: tuple[Derivation, ...] = ()
