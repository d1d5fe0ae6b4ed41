"""A file being read: errors and warnings that point into it, and checks that readers share."""

import math
import re
from collections.abc import Callable, Sequence

import numpy as np

from kktref.errors import ReadError
from kktref.formats.numbers import parse_number
from kktref.formats.text import error_at, line_at, warn_at
from kktref.model import Floats, Ints, Model


class Source:
    """Warnings wait for `accept`, so that a reading that fails leaves none behind."""

    def __init__(self, data: bytes, name: str, drop_ignored: bool) -> None:
        self.data = data
        self.name = name
        self._drop_ignored = drop_ignored
        self._warnings: dict[str, int] = {}

    def error(self, cause: str, offset: int) -> ReadError:
        return error_at(cause, self.name, self.data, offset)

    def warn(self, message: str, offset: int) -> None:
        """Only the first place of each message is reported."""
        self._warnings.setdefault(message, offset)

    def refuse_or_drop(self, cause: str, part: str, solvers: str, offset: int) -> None:
        """For a part that these solvers ignore, so that they solve another model than is stated."""
        if not self._drop_ignored:
            hint = f"`kktref convert --drop-ignored` leaves it out, like {solvers}"
            raise self.error(f"{cause}; {hint}", offset)
        self.warn(f"left out {part}, like {solvers}", offset)

    def check_ranges(
        self, names: Sequence[str], lower: Floats, upper: Floats, offset: Callable[[int], int]
    ) -> None:
        """Refuse an infinity on the wrong side. A reversed range is legal, but rarely meant."""
        wrong = (lower == np.inf) | (upper == -np.inf)
        if wrong.any():
            first = int(wrong.argmax())
            side = "at least +infinity" if lower[first] == np.inf else "at most -infinity"
            raise self.error(
                f"{names[first]} cannot be {side}; expected a finite bound", offset(first)
            )
        if (lower > upper).any():
            first = int((lower > upper).argmax())
            span = f"{lower[first]:g} to {upper[first]:g}"
            self.warn(
                f"{names[first]} has the reversed range {span}, which is empty", offset(first)
            )

    def accept(self, model: Model) -> Model:
        """The finished model, after a last check; the warnings are issued now."""
        sums = (model.objective.linear, model.rows.linear.data, model.quadratic.coef)
        if not all(np.isfinite(part).all() for part in sums):
            raise ReadError("repeated coefficients add up to infinity", self.name)
        for message, offset in self._warnings.items():
            warn_at(message, self.name, line_at(self.data, offset))
        return model


def shown(word: bytes) -> str:
    """A word of the file, short enough for a message."""
    return word[:60].decode(errors="replace") + ("..." if len(word) > 60 else "")


def number_problem(word: bytes) -> str:
    """Why this is not a number."""
    if re.fullmatch(rb"\s*[-+]?nan\s*", word, re.IGNORECASE):
        return "NaN is not a value that a model can hold; expected a number"
    if b"," in word and not math.isnan(parse_number(word.replace(b".", b"").replace(b",", b""))):
        return (
            f"{shown(word)} has a decimal comma or a thousands separator; expected a plain number"
        )
    return f"expected a number, found {shown(word.strip()) or 'nothing'}"


def first_repeat(keys: Ints) -> int | None:
    """The first position whose key has occurred before it."""
    if np.diff(np.sort(keys)).all():
        return None
    order = np.argsort(keys, kind="stable")
    return int(order[1:][np.diff(keys[order]) == 0].min())
