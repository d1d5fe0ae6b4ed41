"""Binaries in place of two-valued variables, ordered sets and indicators."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from kktref.errors import TargetError
from kktref.model import NO_INDICATORS, NO_SETS, Bools, Floats, Kind
from kktref.model.arrays import owners, sum_by
from kktref.pipeline.output.draft import Draft, Filler, row_block
from kktref.tolerances import LARGEST_SWITCHED


def restrict_to_bounds(draft: Draft, two_valued: Bools) -> Filler:
    """x = l + (u - l) z with a binary z. A variable on 0..1 becomes a binary itself."""
    variables = draft.model.variables
    lower, upper = (ends[: len(two_valued)] for ends in (variables.lower, variables.upper))
    is_unit = two_valued & (lower == 0) & (upper == 1)
    kind = variables.kind.copy()
    kind[np.flatnonzero(is_unit)] = Kind.BINARY
    draft.model = replace(draft.model, variables=replace(variables, kind=kind))
    chosen = np.flatnonzero(two_valued & ~is_unit & (lower < upper))
    names = [variables.names[i] for i in chosen]
    binaries = draft.add_variables(
        [f"at_upper_{i}" for i in chosen],
        [f"1 if {name} is at its upper bound, 0 if at its lower" for name in names],
        0.0,
        1.0,
        Kind.BINARY,
    )
    draft.add_rows(
        [f"vertex_{i}" for i in chosen],
        [f"puts {name} at one of its bounds" for name in names],
        row_block(draft.width, (1.0, chosen), (lower[chosen] - upper[chosen], binaries)),
        lower[chosen],
        lower[chosen],
    )

    def fill(point: Floats) -> None:
        point[binaries] = 2 * point[chosen] > lower[chosen] + upper[chosen]

    return fill


def replace_sets(draft: Draft) -> Filler:
    """A binary per window of a set; one window at most is open, and only its members move."""
    model = draft.model
    sets, names = model.sets, model.variables.names
    owner = owners(sets.start)
    lower, upper = (ends[sets.variable] for ends in model.variables.box())
    for k in np.flatnonzero(np.maximum(-lower, upper) > LARGEST_SWITCHED)[:1]:
        raise TargetError(
            f"variable {names[sets.variable[k]]} in set {sets.names[owner[k]]} has no bound up to "
            f"{LARGEST_SWITCHED:g}, so no big-M can be proved for it"
        )
    draft.model = replace(model, sets=NO_SETS)
    places = [
        f"{names[i]} in set {sets.names[s]}" for i, s in zip(sets.variable, owner, strict=True)
    ]
    members = np.arange(len(owner))
    windows = draft.add_variables(
        [f"window_{k}" for k in members],
        [f"1 if the nonzeros start at {place}" for place in places],
        0.0,
        1.0,
        Kind.BINARY,
    )
    draft.add_rows(
        [f"one_window_{s}" for s in range(len(sets))],
        [f"stands for set {name}" for name in sets.names],
        sparse.csr_array((np.ones(len(owner)), (owner, windows)), shape=(len(sets), draft.width)),
        upper=1.0,
    )
    follows = (sets.order[owner] == 2) & (members > sets.start[owner])
    for label, side, end in (
        ("upper", 1.0, np.maximum(upper, 0)),
        ("lower", -1.0, np.minimum(lower, 0)),
    ):
        terms = (1.0, sets.variable), (-end, windows), (-end * follows, np.roll(windows, 1))
        needed = np.flatnonzero(end)
        draft.add_rows(
            [f"window_{k}_{label}" for k in needed],
            [f"keeps {places[k]} at 0 outside the open window" for k in needed],
            side * row_block(draft.width, *terms)[needed],
            upper=0.0,
        )

    def fill(point: Floats) -> None:
        size = np.abs(point[sets.variable])
        weight = size + np.roll(size * follows, -1)
        heaviest_first = np.lexsort((-weight, owner))
        point[windows[heaviest_first[sets.start[:-1][np.diff(sets.start) > 0]]]] = 1.0

    return fill


def replace_indicators(draft: Draft) -> None:
    """a'x <= b + M (1 if switched off), where b + M is the most that a'x reaches on the box."""
    model = draft.model
    switches, rows = model.indicators, model.rows
    matrix = rows.linear[switches.row]
    owner = owners(matrix.indptr)
    lower, upper = (ends[matrix.indices] for ends in model.variables.box())
    on_at_one = switches.value == 1
    stays = model.always_binds
    freed = replace(
        rows,
        lower=np.where(stays, rows.lower, -np.inf),
        upper=np.where(stays, rows.upper, np.inf),
    )
    draft.model = replace(model, rows=freed, indicators=NO_INDICATORS)
    for label, side, sides in (("upper", 1.0, rows.upper), ("lower", -1.0, rows.lower)):
        coefs, limit = side * matrix.data, side * sides[switches.row]
        most = sum_by(owner, coefs * np.where(coefs > 0, upper, lower), len(switches))
        needed = np.flatnonzero(np.isfinite(limit))
        big_m = np.maximum(most[needed] - limit[needed], 0.0)
        names = [rows.names[row] for row in switches.row[needed]]
        for k in np.flatnonzero(big_m > LARGEST_SWITCHED)[:1]:
            raise TargetError(
                f"no big-M up to {LARGEST_SWITCHED:g} can be proved for indicator row "
                f"{names[k]}: give its variables tighter bounds"
            )
        switch = np.where(on_at_one[needed], big_m, -big_m), switches.variable[needed]
        draft.add_rows(
            [f"indicator_{row}_{label}" for row in switches.row[needed]],
            [f"stands for indicator row {name}" for name in names],
            side * matrix[needed] + row_block(draft.width, switch),
            upper=limit[needed] + big_m * on_at_one[needed],
        )
