"""Many lines of output at once, joined from columns of ready-made pieces of text."""

from collections.abc import Iterator, Sequence
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from kktref.formats.numbers import number_texts

Pieces: TypeAlias = NDArray[np.object_]
"""An array of `bytes` objects."""

_LINES = 1 << 16


def name_pieces(names: Sequence[str], before: str = "", after: str = "") -> Pieces:
    """Each name, which holds no line end, between two fixed texts."""
    text = before + f"{after}\0{before}".join(names) + after
    return np.fromiter(text.encode().split(b"\0"), object, len(names))


def fixed_pieces(*texts: bytes) -> Pieces:
    """A few texts, to be picked from by an array of codes."""
    return np.array(texts, dtype=object)


def joined(table: Pieces) -> bytes:
    """The pieces of a table, line after line."""
    return b"".join(table.ravel().tolist())


def lines(*columns: bytes | NDArray[Any]) -> Iterator[bytes]:
    """Line k joins entry k of each column: a fixed text, `Pieces`, or numbers to spell."""
    count = next(len(column) for column in columns if not isinstance(column, bytes))
    for first in range(0, count, _LINES):
        table = np.empty((min(_LINES, count - first), len(columns)), dtype=object)
        for position, column in enumerate(columns):
            table[:, position] = _spelled(column, first)
        yield joined(table)


def _spelled(column: bytes | NDArray[Any], first: int) -> Pieces:
    if isinstance(column, bytes):
        return fixed_pieces(column)
    part = column[first : first + _LINES]
    return part if part.dtype == object else number_texts(part.astype(np.float64))
