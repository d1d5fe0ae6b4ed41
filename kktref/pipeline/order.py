"""The passes, in the order in which they run."""

from __future__ import annotations

import importlib
from typing import TYPE_CHECKING

if TYPE_CHECKING:  # `--help` lists the passes, and should not wait for NumPy
    from kktref.passes.base import Pass

# Each pass with the share of the remaining time limit that it may use while others wait.
# `vertex` and `kkt` keep only some optimum; docs/passes.md shows why this order keeps a common one.
TIME_SHARES = {
    "propagate": 0.25,
    "incumbent": 0.3,
    "vertex": 1.0,
    "genvbounds": 0.3,
    "eccuts": 0.4,
    "convexify": 0.85,
    "nlobbt": 0.6,
    "kkt": 1.0,
}
PASS_NAMES = tuple(TIME_SHARES)

BOUNDING_PASSES = frozenset({"genvbounds", "eccuts", "convexify", "nlobbt"})
"""The input's own bound costs an LP, so it is measured only if one of these runs."""


def load_pass(name: str) -> Pass:
    """Import a pass. Most runs need few of them, and imports count against the speed-up."""
    found: Pass = importlib.import_module(f"kktref.passes.{name}").PASS
    return found
