"""The output's variables in terms of the proof's."""

from kktref.checker.constraints import row_body
from kktref.checker.polynomial import (
    Polynomial,
    constant,
    degree,
    plus,
    product,
    solved_for,
    substituted,
    variable,
    variables_of,
)
from kktref.checker.proof import Proof
from kktref.checker.rational import ZERO, exact, is_finite
from kktref.checker.records import Record
from kktref.checker.verdict import Rejection
from kktref.model import Model


class Definitions:
    """Column k of the output is the linear form `images[k]`. All its feasible points are such.

    A column that a linear equality defines is replaced by its value; for a hidden objective, that
    is in `replaced`. Any other new column is a multiplier, or a variable of its own, which may
    have a value in `values`. The `unused` multipliers are no column.
    """

    def __init__(self, proof: Proof, output: Model, record: Record) -> None:
        self._proof, self._output = proof, output
        self._columns = {name: k for k, name in enumerate(output.variables.names)}
        self._rows = {name: k for k, name in enumerate(output.rows.names)}
        self._is_plain = output.always_binds.copy()
        self._is_plain[output.expressions.row[output.expressions.row >= 0]] = False
        self.values: dict[int, Polynomial] = {}
        self.replaced: dict[int, Polynomial] = {}
        self.unused = {*proof.multipliers}
        self.kept = self._kept_columns(record)
        self.images = [
            proof.images[self.kept[k]] if k in self.kept else variable(proof.space.new(name))
            for name, k in self._columns.items()
        ]
        done = {k for k, j in self.kept.items() if j not in proof.hidden}
        for each in record.records("definitions"):
            if (k := self._column(each.text("name"))) in done:
                raise each.malformed("a variable is defined twice")
            done.add(k)
            self._define(k, each)

    def _column(self, name: str) -> int:
        if name not in self._columns:
            raise Rejection(f"the output has no variable {name}")
        return self._columns[name]

    def _kept_columns(self, record: Record) -> dict[int, int]:
        names = [*self._proof.model.variables.names]
        for each in record.records("renamed"):
            names[each.integer("variable", len(names))] = each.text("name")
        if len({*names}) < len(names):
            raise record.malformed("two variables have one name")
        return {self._column(name): j for j, name in enumerate(names)}

    def _define(self, k: int, record: Record) -> None:
        proof, (own,) = self._proof, variables_of(self.images[k])
        if "row" in record:
            value, is_equality = self._solved(own, record.text("row"))
            if is_equality and degree(value) < 2:
                self.images[k] = substituted(self.images[k], {own: value})
                self.replaced |= {own: value} if k in self.kept else {}
                return
        if k in self.kept:
            raise Rejection(f"no linear equality gives {proof.space.names[own]} its value")
        if "multiplier" in record:
            image = proof.handles[record.integer("multiplier", len(proof.handles))]
            if not variables_of(image) & self.unused:
                raise record.malformed("this is no multiplier, or one that is taken")
            self.unused -= variables_of(image)
            self.images[k] = image
        elif "factors" in record:
            self.values[own] = product(*map(variable, record.indices("factors", proof.size, 2)))
        else:
            self.values[own] = value if "row" in record else constant(record.number("value"))

    def _solved(self, own: int, name: str) -> tuple[Polynomial, bool]:
        """The value at which a row meets its upper side, or else its lower; and if they are one."""
        if (row := self._rows.get(name)) is None or not self._is_plain[row]:
            raise Rejection(f"the output has no row {name} that could define a variable")
        lower, upper = exact(self._output.rows.lower[row]), exact(self._output.rows.upper[row])
        side = next(filter(is_finite, (upper, lower)), ZERO)
        body = plus(row_body(self._output, row, self.images), -side)
        if (own,) not in body:
            raise Rejection(f"row {name} does not define {self._proof.space.names[own]}")
        return solved_for(own, body), bool(lower == upper == side)
