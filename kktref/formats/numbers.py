"""Numbers to and from text, exactly, and many at a time."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from kktref import tolerances
from kktref.model import Floats


def parse_number(text: bytes) -> float:
    """The value of a decimal number or of `inf`; NaN for any other text."""
    try:
        return math.nan if b"_" in text else float(text)
    except ValueError:
        return math.nan


def parse_numbers(texts: Sequence[bytes]) -> Floats:
    """`parse_number` of each text."""
    if b"_" not in b"".join(texts):  # float() would read 1_0 as ten
        try:
            return np.fromiter(map(float, texts), np.float64, len(texts))
        except ValueError:
            pass
    return np.fromiter(map(parse_number, texts), np.float64, len(texts))


def with_infinities(sides: Floats) -> Floats:
    """Bounds or sides, with those that solvers take as infinite made so."""
    return np.where(np.abs(sides) >= tolerances.INFINITY, np.copysign(np.inf, sides), sides)


def number_text(value: float) -> str:
    """The shortest text that reads back as this value: `2`, `-0.1`, `1e-07`, `inf`."""
    return repr(float(value) + 0.0).removesuffix(".0")


def number_texts(values: Floats) -> NDArray[np.object_]:
    """`number_text` of each value, as an array of `bytes` objects."""
    distinct, position = np.unique(values + 0.0, return_inverse=True)
    spelled = " ".join(map(repr, distinct.tolist())) + " "
    return np.array(spelled.replace(".0 ", " ").encode().split(), dtype=object)[position]
