"""How much work a step may do."""

import math
import os
import time
from collections.abc import Callable
from dataclasses import dataclass


def use_one_thread_for_algebra() -> None:
    """Call before NumPy loads. Threads slow small matrices down, and change the rounding."""
    for name in ("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "OMP_NUM_THREADS"):
        os.environ[name] = "1"


def _ignore_progress(share: float) -> None:
    """The default: nobody is watching."""


@dataclass(frozen=True)
class Budget:
    """Work is counted in rounds, iterations and nodes, so that results are repeatable.

    Each step multiplies its own work limits by `effort`: 1 for a pass that the user named, less
    under `auto`. The clock may only cut work short, through `expired` and `seconds_left`.
    """

    effort: float = 1.0
    deadline: float = math.inf
    threads: int = 1
    progress: Callable[[float], None] = _ignore_progress

    def work(self, full: float) -> int:
        """A work limit, scaled by the effort."""
        return max(1, round(full * self.effort))

    def seconds_left(self) -> float:
        return max(0.0, self.deadline - time.monotonic())

    def expired(self) -> bool:
        return time.monotonic() >= self.deadline
