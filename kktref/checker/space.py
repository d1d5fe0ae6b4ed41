"""The variables of a proof. An atom is a variable that stands for a part of an expression."""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

from kktref.checker.polynomial import Polynomial, degree, leading, product, scaled, variable
from kktref.checker.polynomial import variables_of as own_variables
from kktref.checker.rational import ONE

if TYPE_CHECKING:
    from kktref.checker.functions import Function


class Call(NamedTuple):
    function: Function
    argument: int


class Space:
    """Equal parts share an atom, in whichever model they occur. An atom comes after its parts.

    `touched` collects the atoms that were asked for.
    """

    def __init__(self) -> None:
        self.names: list[str] = []
        self.atoms: dict[int, Polynomial | Call] = {}
        self.touched: set[int] = set()
        self._known: dict[object, int] = {}

    def new(self, name: str) -> int:
        self.names.append(name)
        return len(self.names) - 1

    def _atom(self, key: object, meaning: Polynomial | Call) -> int:
        if key not in self._known:
            self._known[key] = self.new("a part of an expression")
            self.atoms[self._known[key]] = meaning
        self.touched.add(self._known[key])
        return self._known[key]

    def _named(self, polynomial: Polynomial) -> int:
        if len(polynomial) == 1 and len(only := leading(polynomial)) == 1 == polynomial[only]:
            return only[0]
        return self._atom(frozenset(polynomial.items()), dict(polynomial))

    def call(self, function: Function, argument: Polynomial) -> Polynomial:
        meaning = Call(function, self._named(argument))
        return variable(self._atom(meaning, meaning))

    def single(self, polynomial: Polynomial) -> Polynomial:
        """The same, as a constant or a multiple of one variable."""
        if not degree(polynomial):
            return polynomial
        coef = polynomial[leading(polynomial)]
        return {(self._named(scaled(polynomial, ONE / coef)),): coef}

    def multiplied(self, one: Polynomial, other: Polynomial) -> Polynomial:
        """The product, with no sum multiplied out."""
        if degree(one) and degree(other):
            one, other = self.single(one), self.single(other)
        return product(one, other)

    def parts(self, atom: int) -> set[int]:
        meaning = self.atoms[atom]
        return {meaning.argument} if isinstance(meaning, Call) else own_variables(meaning)
