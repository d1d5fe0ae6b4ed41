"""Seeded mutants of inputs, outputs and certificates. Each is rejected, or else exactly right.

`python -m tests.certificate.mutations FIRST COUNT` tries the seeds from FIRST on, and prints each
fault as it is found. A seed has one model of each kind, and three mutants of each sort of each.
"""

import math
import random
import sys
from collections import Counter
from dataclasses import replace
from fractions import Fraction

import numpy as np
from scipy import sparse

import kktref
from kktref.model import Kind
from kktref.model.fingerprint import fingerprint
from kktref.model.parts import NO_SETS
from tests.certificate.cases import KINDS, case, places, replaced
from tests.certificate.exact_optimum import optimum

_NEARLY = Fraction(1, 1000)
"""How far the optimum may move under an assumption about the last digits."""


def _moved(value, sign, rng):
    """By anything from the last bit to a whole unit."""
    distance = rng.choice([0, 1e-9, 1e-4, 0.125, 0.5, 0.5, 1, 1]) * max(1, abs(value))
    return math.nextafter(value, sign * math.inf) if not distance else value + sign * distance


def _changed(values, rng):
    values = np.array(values, float)
    for k in _one_of(np.flatnonzero(np.isfinite(values)), rng):
        values.flat[k] = _moved(values.flat[k], rng.choice([-1, 1]), rng)
    return values


def _one_of(values, rng):
    return [rng.choice(list(values))] if len(values) else []


def _bound(model, rng, inward):
    ends, side = [model.variables.lower.copy(), model.variables.upper.copy()], rng.randrange(2)
    movable = ~model.variables.is_binary if inward < 0 else np.less(*ends)
    for j in _one_of(np.flatnonzero(movable), rng):
        end = np.nan_to_num(ends[side][j], posinf=2, neginf=-2)
        ends[side][j] = _moved(end, inward * (1 - 2 * side), rng)
    return model.with_bounds(*ends)


def _coefficient(model, rng):
    rows, terms, objective = model.rows, model.quadratic, model.objective
    matrix = sparse.csr_array(_changed(rows.linear.toarray(), rng))
    change = rng.choice(
        [
            {"objective": replace(objective, linear=_changed(objective.linear, rng))},
            {"objective": replace(objective, constant=_changed(objective.constant, rng).item())},
            {"quadratic": replace(terms, coef=_changed(terms.coef, rng))},
            {"rows": replace(rows, linear=matrix)},
            {"rows": replace(rows, lower=_changed(rows.lower, rng))},
            {"rows": replace(rows, upper=_changed(rows.upper, rng))},
        ]
    )
    return replace(model, **change)


def _dropped_row(model, rng):
    if len(model.sets) and rng.random() < 0.2:
        return replace(model, sets=NO_SETS)
    lower, upper = model.rows.lower.copy(), model.rows.upper.copy()
    for row in _one_of(range(len(lower)), rng):
        lower[row], upper[row] = -np.inf, np.inf
    return replace(model, rows=replace(model.rows, lower=lower, upper=upper))


def _other_kind(model, rng):
    variables, kind = model.variables, model.variables.kind.copy()
    for j in _one_of(np.flatnonzero(variables.reach <= 4), rng):
        kind[j] = Kind.CONTINUOUS if variables.is_integer[j] else Kind.INTEGER
    return replace(model, variables=replace(variables, kind=kind))


def _of_output(change, *more):
    return lambda own, rng: own._replace(output=change(own.output, rng, *more))


def _of_input(change, *more):
    return lambda own, rng: own._replace(source=change(own.source, rng, *more))


def _of_both(change, *more):
    """The same change in both, so that the steps cannot leave the fault to the last one."""

    def mutated(own, rng):
        seed = rng.random()
        if (len(own.source.variables), len(own.source.rows)) != own.output.rows.linear.shape[::-1]:
            return own
        source, output = (change(model, random.Random(seed), *more) for model in own[:2])
        return own._replace(source=source, output=output)

    return mutated


def _another_input(own, rng):
    objective, terms = own.source.objective, own.source.quadratic
    objective = replace(objective, linear=rng.sample([*objective.linear], len(objective.linear)))
    terms = replace(terms, coef=[coef * rng.choice([-1, 1, 2]) for coef in terms.coef])
    return own._replace(source=replace(own.source, objective=objective, quadratic=terms))


def _in_steps(is_wanted, change):
    def mutated(own, rng):
        found = [(path, value) for path, value in places(own.steps) if is_wanted(path, value)]
        for path, value in _one_of(found, rng):
            return own._replace(steps=replaced(own.steps, path, change(value, rng)))
        return own

    return mutated


def _without(values, k):
    return values[:k] + values[k + 1 :]


def _dropped_step(own, rng):
    for k in _one_of(range(1, len(own.steps) - 1), rng):
        return own._replace(steps=_without(own.steps, k))
    return own


def _dropped_leaf(own, rng):
    """The leaf is left out, or ends its node before the steps that prune it."""
    rules = [step["rule"] for step in own.steps]
    for k in _one_of([k for k, rule in enumerate(rules) if rule in ("leaf", "enumeration")], rng):
        start = max(i for i in range(k) if rules[i] in ("tree", "branch", "leaf", "enumeration"))
        early = [*own.steps[: start + 1], {"rule": "leaf"}, *own.steps[k + 1 :]]
        return own._replace(steps=rng.choice([early, _without(own.steps, k)]))
    return own


def _swapped_steps(own, rng):
    steps = [*own.steps]
    for k in _one_of(range(1, len(steps) - 2), rng):
        steps[k : k + 2] = steps[k + 1], steps[k]
    return own._replace(steps=steps)


def _tighter_claim(own, rng):
    """A step claims a tighter bound, and the output has it."""
    rules = "interval", "tree", "reduced_cost", "first_order"
    for k in _one_of([k for k, step in enumerate(own.steps) if step["rule"] in rules], rng):
        j, side = rng.randrange(len(own.source.variables)), rng.randrange(2)
        ends = [own.output.variables.lower.copy(), own.output.variables.upper.copy()]
        if not np.isfinite(ends[side][j]):
            return own
        ends[side][j] = _moved(ends[side][j], 1 - 2 * side, rng)
        value = (ends[side][j] - own.steps[0]["origin"][j]) / own.steps[0]["scale"][j]
        key, step = ("lower", "upper")[side], own.steps[k]
        old = step.get(key, {"variables": [], "values": []})
        new = {"variables": [*old["variables"], j], "values": [*old["values"], float(value)]}
        steps = replaced(own.steps, (k,), step | {key: new})
        return own._replace(output=own.output.with_bounds(*ends), steps=steps)
    return own


MUTATIONS = {
    "output: tighter bound": _of_output(_bound, 1),
    "output: looser bound": _of_output(_bound, -1),
    "output: coefficient": _of_output(_coefficient),
    "output: dropped row": _of_output(_dropped_row),
    "output: kind": _of_output(_other_kind),
    "input: looser bound": _of_input(_bound, -1),
    "input: coefficient": _of_input(_coefficient),
    "input: dropped row": _of_input(_dropped_row),
    "input: kind": _of_input(_other_kind),
    "input: another": _another_input,
    "both: coefficient": _of_both(_coefficient),
    "both: dropped row": _of_both(_dropped_row),
    "both: tighter claim": _tighter_claim,
    "steps: number": _in_steps(
        lambda path, value: type(value) is float,
        lambda value, rng: _moved(value, rng.choice([-1, 1]), rng),
    ),
    "steps: index": _in_steps(
        lambda path, value: type(value) is int, lambda value, rng: value + rng.choice([-1, 1])
    ),
    "steps: dropped entry": _in_steps(
        lambda path, value: path and type(value) is list and value,
        lambda value, rng: _without(value, rng.randrange(len(value))),
    ),
    "steps: dropped step": _dropped_step,
    "steps: dropped leaf": _dropped_leaf,
    "steps: swapped": _swapped_steps,
}


def mutants(kind, seed, each=3):
    """Up to `each` of every sort, all different."""
    own, rng = case(kind, seed), random.Random(f"{kind} {seed}")
    seen = {tuple(own.lines())}
    for name, mutation in MUTATIONS.items():
        found = 0
        for _ in range(3 * each):
            mutant = mutation(own, rng)
            if found < each and (key := tuple(mutant.lines())) not in seen:
                seen.add(key)
                found += 1
                yield name, mutant


def ending(mutant, optima):
    """Raises AssertionError if a wrong mutant is not refused. `optima` saves repeated work."""
    try:
        found = mutant.check()
    except kktref.ReadError:
        return "malformed"
    if found.verdict == "rejected":
        return "rejected"
    for model in mutant[:2]:
        if fingerprint(model) not in optima:
            optima[fingerprint(model)] = optimum(model)
    before, after = (optima[fingerprint(model)] for model in mutant[:2])
    names, sign = {name for name, _ in found.assumptions}, int(mutant.source.objective.sign)
    assert names <= {"tolerance", "rounding", "an optimum exists"}, names
    if "tolerance" in names and (found.value is None or sign * Fraction(found.value) < before):
        return "assumed"  # no point reaches the value, which is just what the verdict warns of
    room = _NEARLY if names - {"an optimum exists"} else 0
    assert before == after or abs(before - after) <= room, f"the optima are {before} and {after}"
    assert found.bound is None or sign * Fraction(found.bound) <= before + room, "a false bound"
    assert found.value is None or sign * Fraction(found.value) >= before - room, "a false value"
    assert not found.infeasible or before == math.inf, "falsely called infeasible"
    return "assumed" if found.assumptions else "right"


def main(first, count):
    endings, by_sort = Counter(), {name: Counter() for name in MUTATIONS}
    for seed in range(first, first + count):
        for kind in KINDS:
            optima = {}
            for name, mutant in mutants(kind, seed):
                try:
                    end = ending(mutant, optima)
                except Exception as error:
                    end = "fault"
                    print(f"seed {seed}, {kind}, {name}: {error!r}", flush=True)
                endings[end] += 1
                by_sort[name][end] += 1
        print(f"up to seed {seed}: {dict(endings)}", flush=True)
    for name, own in by_sort.items():
        print(f"{name}: {dict(own)}")
    return int(bool(endings["fault"]))


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
