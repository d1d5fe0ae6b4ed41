"""Bounds one block: on its whole box and then, while a gap is left, on parts of it.

The parts cover the box, so the least of their bounds holds on all of it.
"""

from dataclasses import dataclass

import numpy as np

from kktref.budget import Budget
from kktref.errors import SolverError
from kktref.model import Floats
from kktref.passes.convexify.blocks import Block
from kktref.passes.convexify.certificate import Bowl
from kktref.passes.convexify.pool import Pool
from kktref.passes.convexify.rounds import Part, Rounds
from kktref.passes.convexify.target import Target

_TRIAL_SPLITS = 3
_OPTIMISM = 2.5
_WIDEST_GAP = 0.3
"""Splitting is not tried while more than this share of the gap before the pass is left."""


@dataclass(frozen=True, eq=False)
class BlockBound:
    """`bowl` holds on the whole box, and so does `bound`, which splitting may have raised."""

    bowl: Bowl | None
    bound: float
    ending: str
    rounds: int
    iterations: int
    splits: int
    is_cut_short: bool


def bound_block(block: Block, target: Target, budget: Budget) -> BlockBound:
    rounds = Rounds(block, target, budget)
    whole = Part(Pool.of(block))
    parts, splits, ending = [whole], 0, None
    try:
        parts = [whole := rounds.raised(whole)]
        before = rounds.spent
        while rounds.can_go_on and parts[0].bound < target.goal < np.inf:
            gain, left = parts[0].bound - whole.bound, target.goal - parts[0].bound
            # Only a closed gap pays for splitting, so go on only while that is within reach.
            can_close = left * (rounds.spent - before) < _OPTIMISM * gain * (1 - rounds.spent)
            is_trial = splits < _TRIAL_SPLITS and left < _WIDEST_GAP * target.first_gap
            if parts[0].moments is None or not (is_trial or can_close):
                break
            halves = _halves(block, parts[0], parts[0].moments)
            parts = sorted([*parts[1:], *map(rounds.raised, halves)], key=lambda part: part.bound)
            splits += 1
    except (SolverError, np.linalg.LinAlgError) as error:
        ending = f"a solver call failed ({error})"
    if whole.bowl is not None and whole.bowl.bottom > target.value + (target.value - target.goal):
        # Exact arithmetic rules out a point that solvers accept, so the bound is of no use to them.
        whole, ending = Part(whole.pool), "the rows hold only within tolerance"
    bound = min(parts[0].bound, target.value)
    ending = ending or _ending(bound >= target.goal, rounds)
    counts = rounds.rounds, rounds.iterations, splits
    return BlockBound(whole.bowl, bound, ending, *counts, rounds.is_out_of_time)


def _halves(block: Block, part: Part, moments: Floats) -> list[Part]:
    """Split at its mean the variable whose products are furthest from those of a true point."""
    mean = moments[0, 1:]
    spread = moments[1:, 1:] - np.outer(mean, mean)
    index = int(np.argmax(np.diag(spread)))
    at = float(np.clip(mean[index], -0.98, 0.98))
    ends = (-1.0, 1.0) if block.at_bound[index] else (at, at)
    return [
        Part(part.pool.restricted(index + 1, side, end), part.bound)
        for side, end in zip((-1.0, 1.0), ends, strict=True)
    ]


def _ending(is_closed: bool, rounds: Rounds) -> str:
    if is_closed:
        return "the gap is closed"
    if rounds.is_out_of_time:
        return "time ran out"
    return "the work budget was used up" if rounds.spent >= 1 else "the bound had stopped rising"
