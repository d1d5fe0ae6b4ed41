"""Puts a layout on the canonical form into the user's model.

The user's variables and rows stay. A canonical variable s = (x - origin) / scale that new rows use
is x / scale where that is well scaled, and otherwise a new variable with a row that ties it to x.
Once the objective is in those, badly scaled rows follow it, so that a solver works in them alone.
"""

from dataclasses import replace

import numpy as np
from scipy import sparse

from kktref import tolerances
from kktref.canonical import CanonicalForm
from kktref.canonical.hidden import HiddenObjective
from kktref.canonical.rewriting import with_roots_multiplied, with_rows, with_rows_divided
from kktref.model import (
    NO_INDICATORS,
    NO_SETS,
    OBJECTIVE,
    Bools,
    Floats,
    Ints,
    Kind,
    Model,
    QuadraticTerms,
    Rows,
    Sparse,
)
from kktref.model.arrays import padded, power_of_two
from kktref.model.draft import Draft
from kktref.pipeline.output import resolution
from kktref.pipeline.output.box import on_written_box
from kktref.pipeline.output.layout import Layout
from kktref.pipeline.output.quadratic_function import QuadraticFunction
from kktref.pipeline.targets import is_restricted


def embedded(layout: Layout, form: CanonicalForm) -> Draft:
    return _Embedding(layout, form).draft


class _Embedding:
    """Column k of the layout is `_factor[k]` times column `_column[k]` of the output."""

    def __init__(self, layout: Layout, form: CanonicalForm) -> None:
        self._form, self._inner = form, layout.draft.model
        count, point = len(form.model.variables), layout.draft.point
        self.draft = Draft(
            on_written_box(form.explicit, self._inner, form),
            None if point is None else form.source_point(point[:count]),
        )
        rewritten, objective = np.append(layout.rewritten, False), layout.objective
        is_stale = np.zeros(len(form.explicit.rows) + 1, dtype=bool)
        if is_restricted(layout.state.target):
            is_stale = form.has_fixed_factor
        rewritten[:-1] |= is_stale[form.inverse.rows]
        if objective is not None and (off_scale := resolution.off_scale_rows(form)).any():
            rewritten[:-1] |= off_scale
            is_stale[:-1] = True
        self._place_columns(layout, rewritten[:-1], objective)
        self._add(layout.draft)
        self._rewrite_rows(np.flatnonzero(rewritten[:-1]))
        if len(form.model.expressions):
            self._rewrite_expressions(rewritten[:-1], uses_copies=objective is not None)
        self._keep_strictness(rewritten[:-1] & ~self._inner.is_linear_row[: len(form.model.rows)])
        hidden = form.hidden if objective is None else self._rewrite_objective(objective)
        if hidden is not None and self.draft.point is not None:
            self.draft.point = hidden.filled(self.draft.model, self.draft.point)
        is_stale[form.inverse.rows] = False  # the canonical rows imply the others
        if hidden is not None:
            is_stale[hidden.row] = False
        self._drop_rows(is_stale[:-1], is_linear=layout.state.target == "highs")

    def _place_columns(
        self, layout: Layout, rewritten: Bools, objective: QuadraticFunction | None
    ) -> None:
        inner, inverse, stated = self._inner, self._form.inverse, self._form.model.variables
        count = len(stated)
        is_new = np.concatenate([rewritten, np.ones(len(layout.draft.new_rows), bool), [False]])
        terms = inner.quadratic.select(is_new[inner.quadratic.row])
        uses = [inner.rows.linear[is_new[:-1]].indices, terms.first, terms.second]
        uses.append(layout.draft.additions().sets.variable)
        if objective is not None:
            uses += [
                np.flatnonzero(objective.linear),
                objective.terms.first,
                objective.terms.second,
                inner.expressions.variable,
            ]
        kind = inner.variables.kind[:count]
        is_retyped = (kind != stated.kind) & ~stated.is_semi
        is_used = np.isin(np.arange(count), np.concatenate(uses)) | is_retyped
        serves = resolution.serves_as_it_is(inverse) & ~(is_retyped & (inverse.scale != 1))
        if (is_retyped & serves).any():
            own = self.draft.model.variables
            kinds = own.kind.copy()
            kinds[inverse.variables[is_retyped & serves]] = kind[is_retyped & serves]
            self.draft.model = replace(self.draft.model, variables=replace(own, kind=kinds))
        copied = np.flatnonzero(is_used & ~serves)
        column = inverse.variables.copy()
        column[copied] = self._add_scaled_copies(copied, layout.draft.point)
        new = np.arange(len(inner.variables) - count)
        self._column = np.append(column, self.draft.width + new)
        self._factor = np.append(np.where(serves, 1 / inverse.scale, 1.0), np.ones(len(new)))
        self._width = self.draft.width + len(new)

    def _add_scaled_copies(self, which: Ints, point: Floats | None) -> Ints:
        inverse, variables = self._form.inverse, self._inner.variables
        own, scale = inverse.variables[which], inverse.scale[which]
        origin = inverse.origin[own]
        names = [variables.names[k] for k in which.tolist()]
        labels = [
            (f"scaled_{j}", f"({name} - {start!r}) / {step!r}")
            for j, name, start, step in zip(
                own, names, origin.tolist(), scale.tolist(), strict=True
            )
        ]
        lower, upper = (ends[which] for ends in variables.box())
        kind = np.where(variables.is_semi[which], Kind.CONTINUOUS, variables.kind[which])
        values = 0.0 if point is None else point[which]
        copies = self.draft.add_variables(labels, lower, upper, kind, values)
        weight = _link_weight(scale)
        labels = [
            (f"scale_{j}", f"ties scaled_{j} to {x}") for j, x in zip(own, names, strict=True)
        ]
        sides = weight * origin
        self._release_thin_ranges(own)
        self.draft.add_rows(labels, sides, sides, (weight, own), (-weight * scale, copies))
        return copies

    def _release_thin_ranges(self, columns: Ints) -> None:
        """Far from 0, a solver takes a thin range for a point. The copy alone then holds it."""
        model, stated = self.draft.model, self._form.explicit.variables
        lower, upper = model.variables.lower.copy(), model.variables.upper.copy()
        width, size = (upper - lower)[columns], np.abs(np.clip(0.0, lower, upper))[columns]
        thin = columns[(width > 0) & (width < tolerances.FEASIBILITY * size)]
        thin = thin[~stated.is_semi[thin]]
        if len(thin):
            lower[thin], upper[thin] = stated.lower[thin], stated.upper[thin]
            self.draft.model = model.with_bounds(lower, upper)

    def _matrix(self, matrix: Sparse) -> Sparse:
        entries = matrix.data * self._factor[matrix.indices], self._column[matrix.indices]
        return sparse.csr_array((*entries, matrix.indptr), shape=(matrix.shape[0], self._width))

    def _terms(self, terms: QuadraticTerms, row: Ints) -> QuadraticTerms:
        i, j, factor = terms.first, terms.second, self._factor
        coef = terms.coef * factor[i] * factor[j]
        return QuadraticTerms.of(row, self._column[i], self._column[j], coef)

    def _add(self, inner: Draft) -> None:
        new, count = inner.additions(), len(self._form.model.variables)
        if not (len(new.variables) or len(new.rows)):
            return
        new = new._replace(
            rows=replace(new.rows, linear=self._matrix(new.rows.linear)),
            quadratic=self._terms(new.quadratic, new.quadratic.row),
            sets=replace(new.sets, variable=self._column[new.sets.variable]),
        )
        self.draft.add(new, 0.0 if inner.point is None else inner.point[count:])

    def _rewrite_rows(self, which: Ints) -> None:
        """These take their canonical form, under their own names."""
        rows, terms, places = self._inner.rows, self._inner.quadratic, self._form.inverse.rows
        terms = terms.select(np.isin(terms.row, which))
        self._set_rows(
            places[which],
            Rows((), rows.lower[which], rows.upper[which], self._matrix(rows.linear[which])),
            self._terms(terms, places[terms.row]),
        )

    def _rewrite_expressions(self, rewritten: Bools, uses_copies: bool) -> None:
        """They follow their rows' scales. Their variables are never shifted, so x = scale * s."""
        model, inverse = self.draft.model, self._form.inverse
        graph, factors = model.expressions, np.full(len(model.rows) + 1, np.nan)
        factors[inverse.rows[rewritten]] = 1 / inverse.row_scale[rewritten]
        stays = np.isnan(factors[graph.row])
        # A tiny row may be scaled already, so a rewritten one starts from the input's root.
        root = np.where(stays, graph.root, self._form.explicit.expressions.root)
        factors = np.where(stays, 1.0, factors[graph.row])
        graph = with_roots_multiplied(replace(graph, root=root), factors)
        if uses_copies:
            count = len(inverse.variables)
            column, factor = np.append(np.arange(self._width), -1), np.ones(self._width + 1)
            column[inverse.variables] = self._column[:count]
            factor[inverse.variables] = inverse.scale * self._factor[:count]
            value = graph.value * factor[graph.variable]
            graph = replace(graph, variable=column[graph.variable], value=value)
        self.draft.model = replace(model, expressions=graph)

    def _keep_strictness(self, which: Bools) -> None:
        """Solvers use up a nonlinear row's tolerance, so it stays about as small as the input's."""
        weight = np.clip(resolution.strictness(self._form)[which], 1.0, tolerances.HEAVIEST_ROW)
        if np.any(weight > 1):
            divisor = np.ones(len(self.draft.model.rows))
            divisor[self._form.inverse.rows[which]] = 1 / power_of_two(weight)
            self.draft.model = with_rows_divided(self.draft.model, divisor, 1.0)

    def _rewrite_objective(self, function: QuadraticFunction) -> HiddenObjective | None:
        """Write it where the input had its own. Returns the hidden objective as it then stands."""
        model, hidden, inverse = self.draft.model, self._form.hidden, self._form.inverse
        linear = self._matrix(sparse.csr_array(padded(function.linear, len(self._column))[None]))
        terms = self._terms(function.terms, function.terms.row)
        function = QuadraticFunction(linear.toarray()[0], terms, function.constant)
        function = function.scaled(inverse.unit)
        offset = inverse.offset - model.objective.sign * self._form.objective_rounding
        function = replace(function, constant=function.constant + offset)
        own = model.quadratic.select(model.quadratic.row != OBJECTIVE)
        self.draft.model = replace(
            model,
            objective=replace(model.objective, linear=function.linear, constant=function.constant),
            quadratic=QuadraticTerms.join(own, function.terms),
        )
        if hidden is None:
            return None
        # The variable that hid the objective is left with a row that gives it its value.
        weight = float(_link_weight(np.abs([inverse.unit]))[0])
        body = QuadraticFunction.objective_of(model).plus(function.scaled(-1.0)).scaled(weight)
        at, side = np.array([hidden.row]), np.array([-body.constant])
        row = Rows((), side, side, sparse.csr_array(body.linear[None]))
        self._set_rows(at, row, body.terms_in(hidden.row))
        return replace(hidden, coef=float(body.linear[hidden.variable]), side=-body.constant)

    def _set_rows(self, places: Ints, new: Rows, terms: QuadraticTerms) -> None:
        if not len(places):
            return
        model = self.draft.model
        rows, own = model.rows, model.quadratic
        source = np.arange(len(rows))
        source[places] = len(rows) + np.arange(len(places))
        rows = Rows(
            rows.names,
            np.append(rows.lower, new.lower)[source],
            np.append(rows.upper, new.upper)[source],
            sparse.vstack([rows.linear, new.linear], format="csr")[source],
        )
        terms = QuadraticTerms.join(own.select(~np.isin(own.row, places)), terms)
        self.draft.model = replace(model, rows=rows, quadratic=terms)

    def _drop_rows(self, is_stale: Bools, is_linear: bool) -> None:
        """For HiGHS, also those with no side, and those with no term that 0 satisfies."""
        model: Model = self.draft.model
        rows, goes = model.rows, np.pad(is_stale, (0, len(self.draft.new_rows)))
        if is_linear:
            if len(model.sets) or len(model.indicators):
                goes[model.indicators.row] = True
                model = replace(model, sets=NO_SETS, indicators=NO_INDICATORS)
            is_empty = model.is_linear_row & (np.diff(rows.linear.indptr) == 0)
            goes |= is_empty & (rows.lower <= 0) & (rows.upper >= 0)
            goes |= (rows.lower == -np.inf) & (rows.upper == np.inf)
        self.draft.model = with_rows(model, ~goes)
        for row in np.flatnonzero(goes).tolist():
            self.draft.new_rows.pop(rows.names[row], None)


def _link_weight(scale: Floats) -> Floats:
    """For the row x = scale * s: its tolerance is then small beside s, and no coefficient tiny."""
    return np.asarray(1 / np.where(scale < 1, scale, power_of_two(np.sqrt(scale))))
