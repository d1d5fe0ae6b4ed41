"""The multipliers of a semidefinite relaxation, as a step of a tree."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy import sparse

from kktref import tolerances
from kktref.certificate.steps import Fields
from kktref.derivation import Derivation
from kktref.model import Floats, Ints

_WEIGHT_BITS = 53
"""The cliques' weights are whole multiples of a unit, and sum to this many bits."""

_LARGEST_EXACT_POWER = 1e22


def semidefinite_step(dual: Derivation, sides: Ints) -> Fields:
    """`sides` has the fact of each side of a row of the relaxed model."""
    evidence = dual.evidence
    own, equalities = evidence["variables"], evidence["equality_multipliers"]
    size = len(equalities)
    is_local = dual.rule == "local_multipliers"
    inside, quadratic, of_cliques = np.split(
        np.append(np.zeros(size), evidence["multipliers"][len(evidence["most"]) :])
        if is_local
        else evidence["row_multipliers"],
        np.cumsum([size, len(evidence["quadratic_sides"])]),
    )
    quadratic = quadratic / evidence["quadratic_lengths"]
    fields = {
        "lower": evidence["lower"][own],
        "upper": evidence["upper"][own],
        "inside": inside[1:] + evidence["shift"],
        **_cliques(evidence.get("cliques", np.zeros((0, 0))), of_cliques),
    }
    if quadratic.any():
        # A negative multiplier of an equality is one of its other side.
        facts = sides[evidence["quadratic_sides"] ^ (quadratic < 0)]
        fields["rows"] = {"facts": facts[quadratic != 0], "weights": abs(quadratic[quadratic != 0])}
    if equalities.any():
        weights = (equalities / evidence["equality_lengths"]).ravel()
        fields["equalities"] = {"facts": sides[evidence["equality_sides"]], "weights": weights}
    products = _local_products(evidence) if is_local else evidence["product_multipliers"]
    if products.shape[0]:
        fields["products"] = _products(sparse.coo_array(products), evidence, sides)
    return fields


def _cliques(members: Ints, weights: Floats) -> Fields:
    exponent = int(np.frexp(weights.sum())[1]) - _WEIGHT_BITS
    whole, sizes = np.rint(np.ldexp(weights, -exponent)), np.count_nonzero(members, axis=1)
    groups = []
    for size in np.unique(sizes).tolist():
        own = (sizes == size) & (whole > 0)
        listed = members[own][members[own] != 0]
        groups.append({"size": size, "members": listed, "weights": whole[own].astype(np.int64)})
    return {"cliques": groups, "exponent": exponent}


def _products(weights: sparse.coo_array, evidence: Mapping[str, Any], sides: Ints) -> Fields:
    """The relaxation's factors have length 1, and are its rows, 1 + s, 1 - s, and last 1."""
    lengths, bounds = evidence["inequality_lengths"], 2 * len(evidence["equality_multipliers"]) - 2
    place = np.concatenate([1 + bounds + np.arange(len(lengths)), 1 + np.arange(bounds), [0]])
    scale = np.concatenate([1 / lengths, np.full(bounds, np.sqrt(0.5)), [1.0]])
    units = scale[weights.row] * scale[weights.col]
    return {
        "facts": sides[evidence["inequality_sides"]],
        "rooms": evidence["inequality_rooms"],
        "left": place[weights.row],
        "right": place[weights.col],
        "weights": _shortened(
            weights.data * units, tolerances.EPSILON * weights.data.sum() * units
        ),
    }


def _shortened(values: Floats, errors: Floats) -> Floats:
    """Without the decimals that are below these errors, for which the bound has allowed."""
    with np.errstate(all="ignore"):
        powers = 10.0 ** np.ceil(-np.log10(errors))
        is_exact = (powers >= 1) & (powers <= _LARGEST_EXACT_POWER)
        return np.where(is_exact, np.rint(values * powers) / powers, values)


def _local_products(evidence: Mapping[str, Any]) -> Floats:
    """m g (1 - g / G), with G - g as a sum of bound factors and a constant."""
    most, rows = evidence["most"], evidence["inequalities"]
    ones, identity = np.ones((rows.shape[1] - 1, 1)), np.eye(rows.shape[1] - 1)
    factors = np.vstack([rows, np.block([[ones, identity], [ones, -identity]]) * np.sqrt(0.5)])
    slopes = factors[:, 1:] * np.sqrt(2.0)
    rest = np.maximum(most - factors[:, 0] - np.abs(factors[:, 1:]).sum(axis=1), 0.0)
    parts = np.zeros((len(most), len(rows))), np.maximum(-slopes, 0), np.maximum(slopes, 0), rest
    return np.asarray(
        (evidence["multipliers"][: len(most)] / most)[:, None] * np.column_stack(parts)
    )
