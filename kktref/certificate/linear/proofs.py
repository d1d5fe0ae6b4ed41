"""What the multipliers of linear relaxations prove: bounds, generalized bounds and rows."""

from collections.abc import Iterator, Sequence

import numpy as np

from kktref.certificate.facts import (
    Facts,
    Polynomial,
    Unproved,
    key_of,
    nonzero,
    slacks,
)
from kktref.certificate.linear.convex import write_ball, write_tangents
from kktref.certificate.linear.multipliers import RULES, Multipliers
from kktref.certificate.steps import Fields
from kktref.derivation import Derivation
from kktref.model import Floats
from kktref.passes.base import State
from kktref.relaxation.cuts import Cuts
from kktref.relaxation.generalized_bounds import (
    GeneralizedBounds,
    Moves,
    join_bounds,
    propagate_generalized_bounds,
)


class LinearProofs:
    """A method that returns False has written nothing, and the change is then assumed.

    A generalized bound is written only once it moves a bound.
    """

    def __init__(self, facts: Facts) -> None:
        self._facts, self._attempt, self._multipliers = facts, facts.attempt, Multipliers(facts)
        self._convex_rows: dict[Derivation, None] = {}

    def bounds(self, name: str, proof: Derivation, state: State, claims: Fields) -> bool:
        """Bounds, or with the claim "empty" that no point is left."""
        if "empty" in claims:
            return self._attempt(name, state, lambda: self._empty(proof))
        if proof.rule == "generalized_bounds":
            return self._attempt(name, state, lambda: self._ledger_bounds(state, claims))
        return proof.rule == "all_of" and self._attempt(name, state, lambda: self._box(proof))

    def objective_bound(self, value: float, proof: Derivation, state: State) -> bool:
        """It rests on no assumption: the checker lowers it to what follows."""
        claim = nonzero({(self._facts.size,): 1.0, (): -value})
        is_plain = not len(self._facts.steps.form.source.expressions)
        return is_plain and self._attempt(None, state, lambda: self._claims([claim], proof))

    def cuts(self, name: str, cuts: Cuts, state: State) -> bool:
        proof = cuts.derivation
        if proof.rule == "rlt_equality":
            self._products(cuts)
            return True
        return proof.rule == "on_box" and self._attempt(
            name, state, lambda: self._claims([*slacks(cuts)], proof)
        )

    def _products(self, cuts: Cuts) -> None:
        """The upper side of each equality times its variable, and then the lower side."""
        facts, data = self._facts, cuts.derivation.evidence
        claims = [
            {"fact": int(facts.steps.sides[2 * row + side]), "factor": facts.fields({(j,): 1.0})}
            for row, j in zip(data["rows"].tolist(), data["variables"].tolist(), strict=True)
            for side in (1, 0)
        ]
        numbers = facts.steps.write("products", len(claims), claims=claims).tolist()
        facts.numbers |= dict(zip(map(key_of, slacks(cuts)), numbers, strict=True))

    def _claims(self, claims: Sequence[Polynomial], proof: Derivation) -> None:
        """Each from an LP of its own."""
        own = self._prepared([*_programs(proof)])
        for claim, each in zip(claims, own, strict=True):
            self._facts.numbers[key_of(claim)] = self._multipliers.prove(claim, each)

    def _empty(self, proof: Derivation) -> None:
        self._multipliers.prove_empty(self._prepared([*_programs(proof)][-1:])[0])

    def _prepared(self, proofs: Sequence[tuple[Derivation | None, Derivation]]) -> list[Derivation]:
        """Write the boxes and the tangents that these LPs rest on."""
        programs = [program for _, program in proofs]
        if any(program.rule not in RULES for program in programs):
            raise Unproved
        for box in dict.fromkeys(box for box, _ in proofs):
            if box is not None:
                self._box(box)
        write_tangents(self._facts, self._convex_rows, programs)
        return programs

    def _box(self, proof: Derivation) -> None:
        """Moves that the checker's box has made already are left out."""
        facts = self._facts
        for row in (step for step in proof.steps if step.rule == "convex_row"):
            self._convex_rows[row] = None
            write_ball(facts, row)
        self._prepared([(None, step) for step in proof.steps if self._raises_floor(step)])
        for step in proof.steps:
            data = step.evidence
            if self._raises_floor(step):
                # The checker rounds it as the pass did, for an integer or a two-valued variable.
                claim = facts.floor_claim(data["side"], min(data["bound"], data["floor"]))
                self._multipliers.prove(claim, step)
                facts.floors[data["side"]] = data["floor"]
            elif step.rule == "interval_propagation":
                facts.propagate(data["floors"])
            elif step.rule == "generalized_bounds":
                names = "variable", "sign", "linear", "cutoff_coefs", "constant"
                variable, sign, linear, cutoff, constant = (data[name] for name in names)
                bounds = GeneralizedBounds(variable, sign, linear, cutoff, constant, step.steps[0])
                self._propagate(bounds, data["box"], data["cutoff"], data["floors"])
            elif step.rule not in (*RULES, "convex_row", "definite_row"):
                raise Unproved

    def _raises_floor(self, step: Derivation) -> bool:
        data = step.evidence
        return step.rule in RULES and bool(data["floor"] > self._facts.floors[data["side"]])

    def _ledger_bounds(self, state: State, claims: Fields) -> None:
        facts = self._facts
        goals = np.full((2, facts.steps.value), -np.inf)
        for goal, key, sign in zip(goals, ("lower", "upper"), (1, -1), strict=True):
            if key in claims:
                goal[claims[key]["variables"]] = sign * claims[key]["values"]
        bounds, box = join_bounds(state.generalized_bounds), state.model.variables.box()
        self._propagate(bounds, np.array(box), state.cutoff, goals[:, facts.steps.columns].ravel())

    def _propagate(
        self, bounds: GeneralizedBounds, box: Floats, cutoff: float, goals: Floats
    ) -> None:
        """Repeat the propagation, and write the moves that lead to the goals."""
        facts, moves = self._facts, Moves()
        if not (is_needed := goals > facts.floors).any():
            return
        propagate_generalized_bounds([bounds], box[0], box[1], cutoff, moves)
        needed = _needed_moves(bounds, moves, is_needed)
        proofs, offsets, sides = (
            [*_programs(bounds.derivation)],
            bounds.offsets(cutoff),
            bounds.side,
        )
        chosen = [*dict.fromkeys(k for k, _ in needed)]
        numbers = {}
        for k, program in zip(chosen, self._prepared([proofs[k] for k in chosen]), strict=True):
            row = slice(*bounds.linear.indptr[k : k + 2])
            terms = zip(bounds.linear.indices[row].tolist(), bounds.linear.data[row], strict=True)
            claim = facts.floor_claim(int(sides[k]), offsets[k])
            claim |= nonzero({(j,): -coef for j, coef in terms})
            if (key := key_of(claim)) not in facts.numbers:
                facts.numbers[key] = self._multipliers.prove(claim, program)
            numbers[k] = facts.numbers[key]
        for k, floor in needed:
            if floor > facts.floors[sides[k]]:
                claim_fields = facts.fields(facts.floor_claim(int(sides[k]), floor))
                facts.write("multipliers", 1, claim=claim_fields, facts=[numbers[k]], weights=[1.0])
                facts.floors[sides[k]] = floor
        facts.floors = np.maximum(facts.floors, goals)


def _programs(
    proof: Derivation, box: Derivation | None = None
) -> Iterator[tuple[Derivation | None, Derivation]]:
    """The single steps of a proof, each with the proof of its box, if it has one."""
    if proof.rule == "on_box":
        yield from _programs(proof.steps[1], proof.steps[0])
    elif proof.rule == "all_of":
        for step in proof.steps:
            yield from _programs(step, box)
    else:
        yield box, proof


def _needed_moves(
    bounds: GeneralizedBounds, moves: Moves, is_needed: np.ndarray
) -> list[tuple[int, float]]:
    """The last move of each needed floor, and before it the moves of the floors that it reads."""
    found: list[tuple[int, float]] = []
    sides, size = bounds.side, bounds.linear.shape[1]
    for chosen, floors in reversed(moves):
        is_kept = is_needed[sides[chosen]]
        if is_kept.any():
            read = bounds.linear[chosen[is_kept]]
            is_needed[sides[chosen]] = False
            is_needed[read.indices + size * (read.data < 0)] = True
            found += zip(chosen[is_kept].tolist(), floors[is_kept].tolist(), strict=True)
    return found[::-1]
