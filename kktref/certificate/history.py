"""The ledger's history as steps. What has no checker yet is assumed, by the name of its pass."""

from functools import partial

import numpy as np

from kktref.canonical.noise import without_rounding_noise
from kktref.certificate import trees
from kktref.certificate.conditions import write_conditions
from kktref.certificate.cuts import write_cuts
from kktref.certificate.facts import Facts, slacks
from kktref.certificate.linear.proofs import LinearProofs
from kktref.certificate.steps import Fields, Steps
from kktref.derivation import Derivation
from kktref.model import Floats
from kktref.passes.base import State
from kktref.passes.changes import Bounds, Extension, Infeasible, ObjectiveBound, TwoValued
from kktref.pipeline.ledger import Ledger, Moment
from kktref.relaxation.cuts import Cuts

_ROUNDED_BOUNDS = "bounds that are whole or equal but for rounding"


class History:
    """Writes the `steps`. If the output rests on none, they stop before the first assumption.

    `multipliers` has the certificate's variable for the canonical columns that KKT conditions add.
    """

    def __init__(self, ledger: Ledger, is_needed: bool) -> None:
        self._ledger, self.steps = ledger, Steps(ledger.form)
        self.multipliers: dict[int, int] = {}
        self._facts = Facts(self.steps)
        self._linear = LinearProofs(self._facts)
        self._witness: Floats | None = None
        self._done: set[Derivation] = set()
        explicit = ledger.form.explicit
        self._is_noisy = without_rounding_noise(explicit) is not explicit
        steps, moments = self.steps, ledger.history
        for moment in (None, *moments):
            lines, facts = [*steps.lines], steps.facts
            self._cutoff() if moment is None else self._follow(moment)
            if steps.assumptions and not is_needed:
                steps.lines, steps.facts, steps.assumptions = lines, facts, []
                break

    def _cutoff(self) -> None:
        """The last cutoff comes first: what was proved with a higher one follows from it too."""
        ledger, steps, state = self._ledger, self.steps, self._ledger.state
        if ledger.rests_on_trust:
            steps.write("cutoff", name="cutoff", value=state.cutoff)
        elif state.incumbent is not None and np.isfinite(state.cutoff):
            point = ledger.form.source_point(state.incumbent)
            fields: Fields = {"values": point, "value": state.cutoff}
            if (proof := ledger.cutoff_proof) is None:
                steps.assumptions.append("tolerance")
            else:
                names = "centre", "basic_columns", "active_rows", "active_sides", "active_offsets"
                keys = "values", "columns", "rows", "sides", "offsets"
                fields |= {key: proof.evidence[name] for key, name in zip(keys, names, strict=True)}
            steps.write("point", **fields)
            self._witness = ledger.form.inverse.reduced_point(fields["values"])

    def _follow(self, moment: Moment) -> None:
        steps, (author, change, before, after) = self.steps, moment
        name = _ROUNDED_BOUNDS if self._is_noisy else f"pass {author}"
        claims = steps.bounds(before.model.variables.box(), after.model.variables.box())
        is_exact, facts, linear = not self._is_noisy, self._facts, self._linear
        match change:
            case Bounds(derivation=proof) | Infeasible(derivation=proof):
                claims = claims if isinstance(change, Bounds) else {"empty": True}
                is_proved = is_exact and (
                    self._prove(proof, before, after, claims)
                    or linear.bounds(name, proof, before, claims)
                )
                if not is_proved:
                    steps.assume(name, **claims)
            case ObjectiveBound(value, proof) if is_exact and self._is_needed_alone(moment):
                if not self._prove(proof, before, after, {}):
                    linear.objective_bound(value, proof, before)
            case TwoValued(variables):
                steps.write("vertex", variables=steps.columns[variables])
                steps.keeps_every_optimum = False
            case Cuts():
                is_proved = is_exact and (
                    linear.cuts(name, change, before)
                    or facts.attempt(name, before, partial(write_cuts, facts, change))
                )
                if not is_proved:
                    steps.assume(name, map(facts.fields, slacks(change)))
            case Extension():
                if not (is_exact and self._extend(change, before)):
                    steps.assumptions.append(name)

    def _is_needed_alone(self, moment: Moment) -> bool:
        """Whether no higher bound on the objective follows, and no box with the same proof."""
        rest = [each.change for each in self._ledger.history[self._ledger.history.index(moment) :]]
        proofs = [each.derivation for each in rest if isinstance(each, Bounds | ObjectiveBound)]
        is_last = sum(isinstance(each, ObjectiveBound) for each in rest) == 1
        return is_last and proofs.count(proofs[0]) == 1

    def _prove(self, proof: Derivation, before: State, after: State, claims: Fields) -> bool:
        if proof.rule == "interval_propagation":
            name = "propagation through functions" if len(before.model.expressions) else None
            self.steps.write("interval", otherwise=name, **claims)
        elif proof.rule == "blocks":
            trees.write_trees(self.steps, proof, before, after, self._witness)
        elif proof.rule in ("simplex_support", "maximum_clique") and "empty" not in claims:
            extension = self._ledger.state.extension
            return extension is not None and self._extend(extension, before)
        else:
            return False
        return True

    def _extend(self, extension: Extension, state: State) -> bool:
        if extension.derivation not in self._done:
            found = write_conditions(self.steps, self._linear, extension.derivation, state)
            if found is None:
                return False
            self.multipliers = found
            self._done.add(extension.derivation)
        return True
