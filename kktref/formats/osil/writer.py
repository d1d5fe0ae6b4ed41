"""OSiL in the spelling that SCIP reads: no `mult`, one `nl` a row, no blanks around numbers."""

import html
from collections.abc import Iterator
from itertools import islice, pairwise

import numpy as np

from kktref.formats.numbers import number_text, number_texts
from kktref.formats.osil.reader import KINDS
from kktref.formats.osil.trees import tree_tags
from kktref.formats.pieces import Pieces, fixed_pieces, lines, name_pieces
from kktref.model import Floats, Ints, Model

_BLOCK = 1 << 16
_TYPES = fixed_pieces(b"", *(f' type="{letter}"'.encode() for letter in list(KINDS)[1:]))


def write(model: Model) -> Iterator[bytes]:
    """Write a prepared model."""
    name = html.escape("".join(filter(str.isprintable, model.name)), quote=False)
    yield (
        '<?xml version="1.0" encoding="UTF-8"?>\n<osil xmlns="os.optimizationservices.org">\n'
        f"<instanceHeader>{f'<name>{name}</name>' if name else ''}</instanceHeader>\n"
        "<instanceData>\n"
    ).encode()
    for section in (_variables, _objective, _rows, _matrix, _quadratic, _expressions, _sets):
        yield from section(model)
    yield b"</instanceData>\n</osil>\n"


def _attribute(name: bytes, values: Floats, default: float) -> Pieces:
    """The attribute for each value, or nothing where the default says the same."""
    distinct, position = np.unique(values, return_inverse=True)
    spelled = [
        b' %s="%s"' % (name, text.replace(b"inf", b"INF")) for text in number_texts(distinct)
    ]
    pieces = np.array(spelled, dtype=object)
    pieces[distinct == default] = b""
    return pieces[position]


def _variables(model: Model) -> Iterator[bytes]:
    variables = model.variables
    yield b'<variables numberOfVariables="%d">\n' % len(variables)
    yield from lines(
        name_pieces(variables.names, '<var name="', '"'),
        _TYPES[variables.kind],
        _attribute(b"lb", variables.lower, 0.0),
        _attribute(b"ub", variables.upper, np.inf),
        b"/>\n",
    )
    yield b"</variables>\n"


def _objective(model: Model) -> Iterator[bytes]:
    objective = model.objective
    used = np.flatnonzero(objective.linear)
    constant = f' constant="{number_text(objective.constant)}"' if objective.constant else ""
    yield (
        f'<objectives numberOfObjectives="1">\n<obj maxOrMin="{objective.sense[:3]}" '
        f'name="{objective.name}"{constant} numberOfObjCoef="{len(used)}">\n'
    ).encode()
    yield from lines(b'<coef idx="', used, b'">', objective.linear[used], b"</coef>\n")
    yield b"</obj>\n</objectives>\n"


def _rows(model: Model) -> Iterator[bytes]:
    rows = model.rows
    if len(rows):
        yield b'<constraints numberOfConstraints="%d">\n' % len(rows)
        yield from lines(
            name_pieces(rows.names, '<con name="', '"'),
            _attribute(b"lb", rows.lower, -np.inf),
            _attribute(b"ub", rows.upper, np.inf),
            b"/>\n",
        )
        yield b"</constraints>\n"


def _indices(count: int, form: bytes) -> Pieces:
    """The indices from 0, each in the form; -1 comes last, so that it indexes itself."""
    return np.fromiter(map(form.__mod__, (*range(count), -1)), object, count + 1)


def _whole_numbers(values: Ints) -> Iterator[bytes]:
    """Spelled anew each time: a table of texts would outgrow the processor's caches."""
    for first in range(0, len(values), _BLOCK):
        block = values[first : first + _BLOCK].tolist()
        yield b"<el>%d</el>\n" * len(block) % tuple(block)


def _matrix(model: Model) -> Iterator[bytes]:
    matrix = model.rows.linear
    if matrix.nnz:
        yield b'<linearConstraintCoefficients numberOfValues="%d">\n<start>\n' % matrix.nnz
        yield from _whole_numbers(matrix.indptr)
        yield b"</start>\n<colIdx>\n"
        yield from _whole_numbers(matrix.indices)
        yield b"</colIdx>\n<value>\n"
        yield from lines(b"<el>", matrix.data, b"</el>\n")
        yield b"</value>\n</linearConstraintCoefficients>\n"


def _quadratic(model: Model) -> Iterator[bytes]:
    terms, size = model.quadratic, len(model.variables)
    if len(terms):
        yield b'<quadraticCoefficients numberOfQuadraticTerms="%d">\n' % len(terms)
        yield from lines(
            _indices(len(model.rows), b'<qTerm idx="%d"')[terms.row],
            _indices(size, b' idxOne="%d"')[terms.first],
            _indices(size, b' idxTwo="%d" coef="')[terms.second],
            terms.coef,
            b'"/>\n',
        )
        yield b"</quadraticCoefficients>\n"


def _expressions(model: Model) -> Iterator[bytes]:
    graph = model.expressions
    if len(graph):
        yield b'<nonlinearExpressions numberOfNonlinearExpressions="%d">\n' % len(graph)
        tags = tree_tags(graph)
        while chunk := b"".join(islice(tags, _BLOCK)):
            yield chunk
        yield b"</nonlinearExpressions>\n"


def _sets(model: Model) -> Iterator[bytes]:
    sets = model.sets
    if len(sets):
        yield b'<specialOrderedSets numberOfSOS="%d">\n' % len(sets)
        members = [f'<var idx="{index}"/>' for index in sets.variable.tolist()]
        spans = pairwise(sets.start.tolist())
        for name, order, (first, last) in zip(sets.names, sets.order.tolist(), spans, strict=True):
            head = f'<sos name="{name}" type="{order}" numberOfVar="{last - first}">'
            yield f"{head}{''.join(members[first:last])}</sos>\n".encode()
        yield b"</specialOrderedSets>\n"
