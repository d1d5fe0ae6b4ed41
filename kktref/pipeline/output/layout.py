"""Lays the passes' additions out on the canonical form, in a shape that the target reads."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy import sparse

from kktref import tolerances
from kktref.canonical import CanonicalForm
from kktref.canonical.hidden import HiddenObjective
from kktref.model import OBJECTIVE, Floats, Ints, QuadraticTerms
from kktref.model.arrays import padded, widened
from kktref.model.draft import Draft
from kktref.passes._structure import are_exactly_linear
from kktref.passes.base import State
from kktref.pipeline.output import resolution, switches
from kktref.pipeline.output.products import Products, add_products, pair_keys
from kktref.pipeline.output.quadratic_function import QuadraticFunction
from kktref.pipeline.targets import is_restricted
from kktref.relaxation.cuts import Cuts


class Layout:
    """`draft` extends the canonical form, and `rewritten` marks those of its own rows that changed.

    `objective` is the new form of the minimised objective, or None if the input's stays.
    """

    def __init__(self, state: State, cut_authors: Sequence[str], form: CanonicalForm) -> None:
        self.state, self._form = state, form
        self.objective: QuadraticFunction | None = None
        self.rewritten = np.zeros(len(state.model.rows), dtype=bool)
        self._stated_objective = QuadraticFunction.objective_of(state.model)
        self.draft = draft = self._extended()
        switches.restrict_to_bounds(draft, state.two_valued)
        self.products = products = self._lift(
            [block for block in state.cuts if block.form == "lifted"]
        )
        for author, block in zip(cut_authors, state.cuts, strict=True):
            self._add_cuts(author, block, products)
        if state.target == "highs":
            switches.replace_sets(draft)
            switches.replace_indicators(draft)
        own_row = OBJECTIVE if form.hidden is None else form.hidden.row
        if is_restricted(state.target) and form.has_fixed_factor[own_row]:
            self.objective = self.objective or self._stated_objective
        if resolution.needs_restating(state, form):
            self.objective = self.objective or self._stated_objective
            self._linear_objective()
        if self.objective is not None and form.hidden is not None:
            self._linear_objective()
            if state.keep == "all":
                self._add_objective_slack(form.hidden)
        if self.objective is not None and resolution.is_below_absolute_gap(state, form.inverse):
            self._add_cutoff_row()

    @property
    def _must_equal_objective(self) -> bool:
        """Whether the input's epigraph row has two sides, so that no slack may come into it."""
        hidden, rows = self._form.hidden, self._form.source.rows
        return bool(hidden and np.isfinite([rows.lower[hidden.row], rows.upper[hidden.row]]).all())

    def _extended(self) -> Draft:
        model, extension = self.state.model, self.state.extension
        if extension is None:
            return Draft(model, self.state.incumbent)
        count, point = len(model.variables), extension.point
        draft = Draft(model, None if point is None else point[:count])
        draft.add(extension.additions, 0.0 if point is None else point[count:])
        self.objective = QuadraticFunction(extension.objective, constant=extension.constant)
        return draft

    def _lift(self, cuts: list[Cuts]) -> Products | None:
        """Give products their linear forms, and use these in the objective and in the rows."""
        state = self.state
        terms, is_extended = state.model.quadratic, state.extension is not None
        exact = are_exactly_linear(state, terms)
        in_cuts = np.concatenate([pair_keys(c.quadratic) for c in cuts] or [np.zeros(0, np.int64)])
        if is_extended:
            # Cuts bear on the extension's objective only through a lifted copy of the old one.
            wanted = (terms.row == OBJECTIVE) & bool(cuts)
        elif is_restricted(state.target) or cuts:
            wanted = exact
        else:
            wanted = exact & (state.two_valued[terms.first] | state.two_valued[terms.second])
        keys = np.union1d(in_cuts, pair_keys(terms)[wanted])
        if not len(keys):
            return None
        pushed = self._pushed(keys, in_cuts)
        products = add_products(self.draft, state, keys, pushed, define=not is_extended)
        self._lift_objective(products)
        self._lift_rows(products)
        return products

    def _pushed(self, keys: Ints, in_cuts: Ints) -> Floats:
        """The sign of each product in the objective, where nothing else depends on it."""
        terms, pushed = self.state.model.quadratic, np.zeros(len(keys))
        if self._must_equal_objective:
            return pushed
        objective = terms.of_row(OBJECTIVE)
        _, mine, theirs = np.intersect1d(keys, pair_keys(objective), return_indices=True)
        pushed[mine] = np.sign(objective.coef[theirs])
        pushed[np.isin(keys, np.append(in_cuts, pair_keys(terms)[terms.row != OBJECTIVE]))] = 0.0
        return pushed

    def _lift_objective(self, products: Products) -> None:
        stated = self._stated_objective
        linear, constant, rest = products.substitute(stated.terms, 1)
        if len(rest) == len(stated.terms):
            return
        lifted = QuadraticFunction(stated.linear, rest).plus(
            QuadraticFunction(linear.toarray()[0], constant=float(constant[0]))
        )
        if self.objective is None:
            self.objective = lifted
            return
        meaning = "the linear objective is no better than the input's, written over the products"
        self._add_at_most("objective_link", meaning, lifted.plus(self.objective.scaled(-1.0)), 0.0)

    def _lift_rows(self, products: Products) -> None:
        """Exact forms only: solvers share other products themselves, and must see convexity."""
        model = self.draft.model
        terms, rows = model.quadratic, model.rows
        own = (terms.row >= 0) & (terms.row < len(self.rewritten))
        terms, others = terms.select(own), terms.select(~own)
        exact = are_exactly_linear(self.state, terms)
        # A convex row stays convex only if a variable leaves with all of its products.
        two_valued = self.state.sits_at_bound
        stuck = ~exact & (two_valued[terms.first] | two_valued[terms.second])
        chosen = exact & ~np.isin(terms.row, terms.row[stuck]) & products.knows(terms)
        if chosen.any():
            linear, constant, rest = products.substitute(terms, len(rows), chosen)
            lower, upper = rows.lower - constant, rows.upper - constant
            rows = replace(rows, lower=lower, upper=upper, linear=rows.linear + linear)
            self.draft.model = replace(
                model, rows=rows, quadratic=QuadraticTerms.join(rest, others)
            )
            self.rewritten[terms.row[chosen]] = True

    def _add_cuts(self, author: str, cuts: Cuts, products: Products | None) -> None:
        draft, count = self.draft, len(cuts)
        value = self._linear_objective() if cuts.objective.any() else QuadraticFunction(np.zeros(0))
        weights = sparse.csr_array(cuts.objective[:, None])
        linear = widened(cuts.linear, draft.width)
        linear = linear - weights @ sparse.csr_array(padded(value.linear, draft.width)[None])
        terms, shift = cuts.quadratic, cuts.objective * value.constant
        if cuts.form == "lifted" and products is not None:
            lifted, constant, terms = products.substitute(terms, count)
            linear, shift = linear + widened(lifted, draft.width), shift - constant
        upper = cuts.upper + shift
        upper = np.where(upper - shift == cuts.upper, upper, np.nextafter(upper, np.inf))
        # A row on the objective's value keeps its units, in which its tolerance counts.
        reach = draft.model.variables.reach
        linear, terms, upper = resolution.conditioned(
            linear, terms, upper, reach, cuts.objective > 0
        )
        if cuts.rests_on_cutoff:  # padded like a thin box, or a solver finds no point between them
            upper = upper + tolerances.THINNEST_BOX
        # An equality that lost a coefficient to its side is none any more.
        usable = upper == 0 if cuts.is_equality else np.isfinite(upper)
        terms = terms.select(usable[terms.row])
        first = len(draft.model.rows)
        draft.add_rows(
            [(f"{author}_{first + k}", cuts.meaning) for k in range(int(usable.sum()))],
            0.0 if cuts.is_equality else -np.inf,
            upper[usable],
            (linear[usable], np.arange(draft.width)),
            quadratic=replace(terms, row=(np.cumsum(usable) - 1)[terms.row]),
        )

    def _linear_objective(self) -> QuadraticFunction:
        """A linear form that is at least f at every feasible point, and can equal it."""
        draft, function = self.draft, self.objective or self._stated_objective
        if len(function.terms):
            value = 0.0 if draft.point is None else function.value(draft.point)
            label = "objective_value", "the varying part of the objective, scaled"
            (column,) = draft.add_variables([label], -np.inf, np.inf, values=value)
            epigraph = QuadraticFunction((np.arange(draft.width) == column).astype(np.float64))
            meaning = "holds objective_value against the input's objective"
            excess = function.plus(epigraph.scaled(-1.0))
            self._add_at_most("objective_row", meaning, excess, 0.0, self._must_equal_objective)
            self.objective = function = epigraph
        return function

    def _add_objective_slack(self, hidden: HiddenObjective) -> None:
        """The input's epigraph row lets its variable exceed f, and those points must stay too."""
        source, draft = self._form.source, self.draft
        width = source.rows.upper[hidden.row] - source.rows.lower[hidden.row]
        if width > 0:
            cost = source.objective.linear[hidden.variable] / hidden.coef / self._form.inverse.unit
            label = "objective_slack", "by how much the input's objective exceeds its row, scaled"
            (column,) = draft.add_variables([label], 0.0, width * abs(cost))
            slack = QuadraticFunction((np.arange(draft.width) == column).astype(np.float64))
            self.objective = self._linear_objective().plus(slack)

    def _add_cutoff_row(self) -> None:
        state = self.state
        side = state.cutoff + tolerances.CUTOFF_MARGIN * max(1.0, abs(state.cutoff))
        meaning = "the objective reaches a known value: it is too small for a solver's own gap test"
        self._add_at_most("objective_cutoff", meaning, self._linear_objective(), side)

    def _add_at_most(
        self, name: str, meaning: str, function: QuadraticFunction, side: float, equal: bool = False
    ) -> None:
        terms = function.terms_in(0)
        # Terms that together never reach 1e-9 have misled Gurobi in a row.
        is_negligible = np.abs(terms.coef) < tolerances.SMALLEST_COEFFICIENT
        with np.errstate(invalid="ignore"):
            worst = np.abs(
                terms.select(is_negligible).values(self.draft.model.variables.reach)
            ).sum()
        self.draft.add_rows(
            [(name, meaning)],
            side - function.constant + 0.0 if equal else -np.inf,
            side - function.constant + 0.0,
            (function.linear[None], np.arange(len(function.linear))),
            quadratic=terms.select(~is_negligible)
            if worst < tolerances.SMALLEST_COEFFICIENT
            else terms,
        )
