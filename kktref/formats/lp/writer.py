"""From a prepared model to LP text, in the spelling that all solvers read alike.

Text is put together from arrays of `bytes` objects, a bounded block of terms at a time.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy import sparse

from kktref.formats.numbers import number_texts
from kktref.formats.pieces import Pieces, fixed_pieces, joined, name_pieces
from kktref.model import OBJECTIVE, Bools, Floats, Ints, Kind, Model, QuadraticTerms, Sparse

BLOCK_ITEMS = 2**17
_LINE_WIDTH = 250
_NUMBER_WIDTH = 28
_SIGNS = fixed_pieces(b" + ", b" - ", b"\n   + ", b"\n   - ")


@dataclass(frozen=True, eq=False)
class _Statements:
    """Each statement is its head, its linear terms, its products in brackets, and its tail."""

    heads: Pieces
    linear: Sparse
    products: QuadraticTerms
    tails: Pieces


def write(model: Model) -> Iterator[bytes]:
    """The text of a model that `prepare` has returned."""
    names = name_pieces(model.variables.names, " ")
    title = "".join(c for c in model.name[:200] if c.isascii() and c.isprintable()).strip()
    if title:
        yield f"\\ Problem name: {title}\n".encode()
    yield f"{model.objective.sense.capitalize()}\n".encode()
    yield from _statement_text(_objective(model), names)
    yield b"Subject To\n"
    yield from _statement_text(_rows(model), names)
    yield from _bounds(model, names)
    kind = model.variables.kind
    yield from _listing(b"Binaries", names[kind == Kind.BINARY])
    yield from _listing(b"Generals", names[model.variables.is_integer & (kind != Kind.BINARY)])
    yield from _listing(b"Semi-Continuous", names[model.variables.is_semi])
    yield from _sets(model, names)
    yield b"End\n"


def _choice(which: Bools, chosen: bytes, otherwise: bytes = b"") -> Pieces:
    return fixed_pieces(otherwise, chosen)[which.astype(np.intp)]


def _objective(model: Model) -> _Statements:
    """Every variable is listed, even at cost 0: readers order variables by first appearance."""
    size = len(model.variables)
    linear = sparse.csr_array((model.objective.linear, np.arange(size), [0, size]), (1, size))
    terms = model.quadratic.of_row(OBJECTIVE)
    doubled = QuadraticTerms(terms.row + 1, terms.first, terms.second, 2 * terms.coef)
    tail = fixed_pieces(b" / 2\n" if len(terms) else b"\n")
    return _Statements(name_pieces([model.objective.name], " ", ":"), linear, doubled, tail)


def _rows(model: Model) -> _Statements:
    rows, switches, names = model.rows, model.indicators, model.variables.names
    products = model.quadratic.select(model.quadratic.row != OBJECTIVE)
    heads = name_pieces(rows.names, " ", ":")
    conditions = zip(switches.variable.tolist(), switches.value.tolist(), strict=True)
    heads[switches.row] += name_pieces(
        [f"{names[k]} = {value}" for k, value in conditions], " ", " ->"
    )
    heads[model.is_linear_row & (np.diff(rows.linear.indptr) == 0)] += name_pieces(names[:1], " 0 ")
    has_lower = rows.lower > -np.inf
    senses = _choice(has_lower, b" >= ", b" <= ")
    senses[rows.lower == rows.upper] = b" = "
    sides = number_texts(np.where(has_lower, rows.lower, rows.upper))
    return _Statements(heads, rows.linear, products, senses + sides + fixed_pieces(b"\n"))


def _statement_text(statements: _Statements, names: Pieces) -> Iterator[bytes]:
    """Items are a statement's head, terms and tail. Each fills a line of a table of texts."""
    matrix, products = statements.linear, statements.products
    product_start = np.searchsorted(products.row, np.arange(len(statements.heads) + 1))
    item_start = matrix.indptr + product_start + 2 * np.arange(len(product_start))
    longest = max(map(len, names.tolist()), default=0)
    for first in range(0, item_start[-1], BLOCK_ITEMS):
        item = np.arange(first, min(first + BLOCK_ITEMS, item_start[-1]))
        row = np.searchsorted(item_start, item, side="right") - 1
        rank = item - item_start[row] - 1  # among the row's terms
        entry = matrix.indptr[row] + rank
        product = product_start[row] + entry - matrix.indptr[row + 1]
        is_head, is_tail = rank < 0, product == product_start[row + 1]
        is_product = (product >= product_start[row]) & ~is_tail
        is_linear = ~(is_head | is_tail | is_product)

        table = np.full((len(item), 5 if len(products) else 3), b"", dtype=object)
        table[is_head, 0] = statements.heads[row[is_head]]
        entry = entry[is_linear]
        table[is_linear, :2] = _scaled(matrix.data[entry], rank[is_linear], longest)
        table[is_linear, 2] = names[matrix.indices[entry]]
        if len(products):
            within = (product - product_start[row])[is_product]
            table[is_product] = _products(products, product[is_product], within, names, longest)
            table[is_tail, 0] = _choice(product[is_tail] > product_start[row[is_tail]], b" ]")
        table[is_tail, 1] = statements.tails[row[is_tail]]
        yield joined(table)


def _products(
    terms: QuadraticTerms, index: Ints, rank: Ints, names: Pieces, longest: int
) -> Pieces:
    table = np.empty((len(index), 5), dtype=object)
    table[:, :2] = _scaled(terms.coef[index], rank, 2 * longest)
    table[rank == 0, 0] = _choice(terms.coef[index[rank == 0]] < 0, b"\n   + [ - ", b"\n   + [ ")
    table[:, 2] = names[terms.first[index]]
    table[:, 3] = b" *"
    table[:, 4] = names[terms.second[index]]
    return table


def _scaled(coefficients: Floats, rank: Ints, name_width: int) -> Pieces:
    """The sign and the size of each coefficient, with a line break before every few."""
    per_line = max(1, _LINE_WIDTH // (_NUMBER_WIDTH + name_width))
    breaks = (rank % per_line == 0) & ((rank > 0) | (per_line == 1))
    signs = _SIGNS[(coefficients < 0) + 2 * breaks]
    return np.column_stack([signs, number_texts(np.abs(coefficients))])


def _bounds(model: Model, names: Pieces) -> Iterator[bytes]:
    variables = model.variables
    default_upper = np.where(variables.kind == Kind.BINARY, 1.0, np.inf)
    bounded = np.flatnonzero((variables.lower != 0) | (variables.upper != default_upper))
    if len(bounded):
        yield b"Bounds\n"
    for first in range(0, len(bounded), BLOCK_ITEMS):
        index = bounded[first : first + BLOCK_ITEMS]
        lower, upper = variables.lower[index], variables.upper[index]
        table = np.empty((len(index), 7), dtype=object)
        table[:] = fixed_pieces(b" ", b"", b" <=", b"", b" <= ", b"", b"\n")
        table[:, 1], table[:, 5] = number_texts(lower), number_texts(upper)
        table[:, 3] = names[index]
        table[upper == np.inf, 5] = b"+inf"
        fixed, free = lower == upper, (lower == -np.inf) & (upper == np.inf)
        table[fixed | free, :3] = b""
        table[fixed, 4], table[free, 4], table[free, 5] = b" = ", b" free", b""
        yield joined(table)


def _listing(header: bytes, names: Pieces) -> Iterator[bytes]:
    if len(names):
        yield b"\n".join([header, *names.tolist(), b""])


def _sets(model: Model, names: Pieces) -> Iterator[bytes]:
    sets = model.sets
    if len(sets):
        yield b"SOS\n"
    members = (names[sets.variable] + fixed_pieces(b":") + number_texts(sets.weight)).tolist()
    per_line = max(1, _LINE_WIDTH // max(map(len, members), default=1))
    spans = pairwise(sets.start.tolist())
    for name, order, (start, stop) in zip(sets.names, sets.order.tolist(), spans, strict=True):
        lines = (
            b"".join(members[k : min(k + per_line, stop)]) for k in range(start, stop, per_line)
        )
        yield f" {name}: S{order} ::".encode() + b"\n  ".join(lines) + b"\n"
