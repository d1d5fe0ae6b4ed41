"""The output model: the input on the proved box, with all that the passes added."""

from dataclasses import dataclass, replace
from itertools import repeat

import numpy as np
from scipy import sparse

from kktref.analysis.objective import HiddenObjective
from kktref.model import OBJECTIVE, Floats, Ints, Model, QuadraticTerms, evaluate
from kktref.model.arrays import padded, widened
from kktref.pipeline.ledger import Ledger
from kktref.pipeline.output import switches
from kktref.pipeline.output.draft import Draft, Filler, Form
from kktref.pipeline.output.objective import (
    move_constant_to_variable,
    move_objective_to_row,
    objective_form,
    replace_objective,
)
from kktref.pipeline.output.products import Products, add_products, has_exact_form, pair_keys
from kktref.pipeline.targets import cut_obstacle, is_restricted
from kktref.relaxation.cuts import Cuts


@dataclass(frozen=True, eq=False)
class Output:
    """`start` is feasible for `draft.model`. `notes` say what had to be left out."""

    draft: Draft
    start: Floats | None
    notes: tuple[str, ...]


def build_output(ledger: Ledger) -> Output:
    return _Builder(ledger).build()


class _Builder:
    """`form` follows the minimised objective f through the rewrites."""

    def __init__(self, ledger: Ledger) -> None:
        self.ledger, self.state = ledger, ledger.state
        self.draft = Draft(_on_proved_box(ledger))
        self.hidden: HiddenObjective | None = ledger.hidden
        self.stated_form = self.form = objective_form(self.state.model)
        self.fillers: list[Filler] = []
        self.notes: list[str] = []

    def build(self) -> Output:
        state, draft = self.state, self.draft
        cuts = self._writable_cuts()
        self._extend()
        if state.two_valued.any():
            self.fillers.append(switches.restrict_to_bounds(draft, state.two_valued))
        products = self._lift([block for _, block in cuts if block.form == "lifted"])
        if self.form is not self.stated_form:
            own_sense = self.form.scaled(draft.model.objective.sign)
            self.hidden = replace_objective(draft, self.hidden, own_sense)
        for author, block in cuts:
            self._add_cuts(author, block, products)
        if state.target == "highs" and len(draft.model.sets):
            self.fillers.append(switches.replace_sets(draft))
        if state.target == "highs" and len(draft.model.indicators):
            switches.replace_indicators(draft)
        if state.target == "scip" and state.incumbent is not None:
            self._make_objective_plain()
        start = self._start()
        if state.target == "highs":
            draft.drop_idle_rows()
        return Output(draft, start, tuple(self.notes))

    def _writable_cuts(self) -> list[tuple[str, Cuts]]:
        writable = []
        for author, block in zip(self.ledger.cut_authors, self.state.cuts, strict=True):
            if obstacle := cut_obstacle(self.state, block):
                self.notes.append(f"{len(block)} rows from {author} are left out: {obstacle}")
            else:
                writable.append((author, block))
        return writable

    def _extend(self) -> None:
        if (extension := self.state.extension) is None:
            return
        new, rows = extension.variables, extension.rows
        draft = self.draft
        draft.add_variables(new.names, extension.variable_meanings, new.lower, new.upper, new.kind)
        draft.add_rows(rows.names, extension.row_meanings, rows.linear, rows.lower, rows.upper)
        draft.add_sets(extension.sets, extension.set_meanings)
        self.form = Form(extension.objective, constant=extension.constant)

    def _lift(self, cuts: list[Cuts]) -> Products | None:
        """Give products their linear forms, and use these in the objective and in the rows."""
        state = self.state
        terms, is_extended = state.model.quadratic, state.extension is not None
        in_objective = terms.row == OBJECTIVE
        exact = has_exact_form(state, terms)
        in_cuts = np.concatenate([pair_keys(c.quadratic) for c in cuts] or [np.zeros(0, np.int64)])
        if is_extended:
            # Cuts bear on the extension's objective only through a lifted copy of the old one.
            wanted = in_objective & bool(cuts)
        elif is_restricted(state.target) or cuts:
            wanted = exact
        else:
            wanted = exact & (state.two_valued[terms.first] | state.two_valued[terms.second])
        keys = np.union1d(in_cuts, pair_keys(terms)[wanted])
        if not len(keys):
            return None
        pushed = self._pushed(keys, in_cuts)
        products = add_products(self.draft, state, keys, pushed, define=not is_extended)
        self.fillers.append(products.fill)
        self._lift_objective(products)
        self._lift_rows(products)
        return products

    def _pushed(self, keys: Ints, in_cuts: Ints) -> Floats:
        """The sign of each product in the objective, where nothing else depends on it."""
        terms, hidden, rows = self.state.model.quadratic, self.hidden, self.draft.model.rows
        pushed = np.zeros(len(keys))
        if hidden and np.isfinite([rows.lower[hidden.row], rows.upper[hidden.row]]).all():
            return pushed
        objective = terms.of_row(OBJECTIVE)
        _, mine, theirs = np.intersect1d(keys, pair_keys(objective), return_indices=True)
        pushed[mine] = np.sign(objective.coef[theirs])
        pushed[np.isin(keys, np.append(in_cuts, pair_keys(terms)[terms.row != OBJECTIVE]))] = 0.0
        return pushed

    def _lift_objective(self, products: Products) -> None:
        stated = self.stated_form
        linear, constant, rest = products.substitute(stated.quadratic, 1)
        if len(rest) == len(stated.quadratic):
            return
        lifted = Form(stated.linear, rest, stated.constant)
        lifted = lifted.plus(Form(linear.toarray()[0], constant=float(constant[0])))
        if self.state.extension is None:
            self.form = lifted
            return
        excess = lifted.plus(self.form.scaled(-1.0))
        self.draft.add_rows(
            ["objective_link"],
            ["the linear objective is no better than the input's, written over the products"],
            sparse.csr_array(excess.linear[None]),
            upper=-excess.constant,
        )

    def _lift_rows(self, products: Products) -> None:
        """Exact forms only: solvers share other products themselves, and must see convexity."""
        model, count = self.draft.model, len(self.ledger.source.rows)
        terms, rows = model.quadratic, model.rows
        own = (terms.row >= 0) & (terms.row < count)
        if self.hidden is not None:
            own &= terms.row != self.hidden.row
        exact = has_exact_form(self.state, terms)
        # A convex row stays convex only if a variable leaves with all of its products.
        two_valued = self.state.sits_at_bound
        stuck = ~exact & (two_valued[terms.first] | two_valued[terms.second])
        own &= exact & ~np.isin(terms.row, terms.row[stuck])
        if own.any():
            linear, constant, rest = products.substitute(terms, len(rows), own)
            rows = replace(
                rows,
                lower=rows.lower - constant,
                upper=rows.upper - constant,
                linear=rows.linear + linear,
            )
            self.draft.model = replace(model, rows=rows, quadratic=rest)

    def _add_cuts(self, author: str, cuts: Cuts, products: Products | None) -> None:
        draft, count = self.draft, len(cuts)
        value = self._objective_value() if cuts.objective.any() else Form(np.zeros(0))
        weights = sparse.csr_array(cuts.objective[:, None])
        linear = widened(cuts.linear, draft.width)
        linear = linear - weights @ sparse.csr_array(padded(value.linear, draft.width)[None])
        upper = cuts.upper + cuts.objective * value.constant
        terms: QuadraticTerms = cuts.quadratic
        if cuts.form == "lifted" and products is not None:
            lifted, constant, terms = products.substitute(terms, count)
            linear, upper = linear + widened(lifted, draft.width), upper - constant
        first = len(draft.model.rows)
        names = [f"{author}_{first + k}" for k in range(count)]
        draft.add_rows(names, repeat(cuts.meaning), linear, upper=upper, quadratic=terms)

    def _objective_value(self) -> Form:
        """A linear form that is at least f at every feasible point, and can equal it."""
        model = self.draft.model
        is_linear = OBJECTIVE not in model.quadratic.row and OBJECTIVE not in model.expressions.row
        if not is_linear:
            self.hidden = move_objective_to_row(self.draft)
        return objective_form(self.draft.model).scaled(model.objective.sign)

    def _make_objective_plain(self) -> None:
        """SCIP's readers add variables for anything but linear terms, and a start lacks these."""
        if self._objective_value().constant:
            self.fillers.append(move_constant_to_variable(self.draft))

    def _start(self) -> Floats | None:
        state, model = self.state, self.draft.model
        if (point := state.incumbent) is None:
            return None
        if state.extension is not None:
            point = state.extension.complete(point)
        if point is not None:
            point = padded(point, self.draft.width)
            for fill in self.fillers:
                fill(point)
            if self.hidden is not None:
                point = self.hidden.filled(model, point)
            if evaluate(model, point).is_feasible():
                return point
        self.notes.append("no start point: the incumbent could not be completed for the output")
        return None


def _on_proved_box(ledger: Ledger) -> Model:
    source, state = ledger.source, ledger.state
    if state.model is state.stated:
        return source
    proved, stated = state.model.variables, state.stated.variables
    return source.with_bounds(
        np.where(proved.lower != stated.lower, proved.lower, source.variables.lower),
        np.where(proved.upper != stated.upper, proved.upper, source.variables.upper),
    )
