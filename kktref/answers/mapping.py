"""From the names in kktref's output back to the input's."""

import json
import warnings
from collections.abc import Collection, Mapping

from kktref import tolerances
from kktref.answers.checking import CheckedPoint, check_point
from kktref.errors import ReadError, ReadWarning
from kktref.formats import FORMATS
from kktref.formats.names import with_legal_names
from kktref.formats.solutions import point_from
from kktref.formats.text import PathLike, read_text, source_name
from kktref.model import Model


def postsolve(
    model: Model,
    values: Mapping[str, float],
    renamed: Mapping[str, str] | None = None,
    tolerance: float = tolerances.ANSWER_FEASIBILITY,
) -> CheckedPoint:
    """Undo the renaming, drop the added variables, and check what is left against `model`."""
    if renamed is None:
        renamed = likely_renaming(model, values)
    known = (name in values or renamed.get(name) in values for name in model.variables.names)
    if values and not any(known):
        message = "the solution names none of the model's variables, so all are taken as 0"
        warnings.warn(ReadWarning(message), stacklevel=2)
    return check_point(model, point_from(values, model, renamed), tolerance)


def likely_renaming(model: Model, names: Collection[str]) -> dict[str, str]:
    """The renaming that explains most of `names`. It depends on the model and format alone."""
    candidates = [{}, *(with_legal_names(model, format)[1] for format in FORMATS)]

    def explained(renamed: dict[str, str]) -> int:
        return sum(renamed.get(name, name) in names for name in model.variables.names)

    return max(candidates, key=explained)


def reported_renaming(path: PathLike, model: Model) -> dict[str, str]:
    """The renamed variables in a report, which must be about this model."""
    source, text = source_name(path), read_text(path)
    try:
        report = json.loads(text)
        count = report["input"]["variables"]
        renamed = {old: str(new) for old, new in report["renamed"]["variables"].items()}
    except json.JSONDecodeError as error:
        line = text.split("\n")[error.lineno - 1]
        cause = f"expected a kktref report, in JSON: {error.msg}"
        raise ReadError(cause, source, error.lineno, line, error.colno - 1) from None
    except (AttributeError, KeyError, TypeError, ValueError, RecursionError):
        raise ReadError("expected a kktref report, with `input` and `renamed`", source) from None
    if count != len(model.variables):
        cause = f"this report is about a model of {count} variables, not {len(model.variables)}"
        raise ReadError(cause, source)
    return renamed
