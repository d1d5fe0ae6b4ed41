"""From a model to the bytes of a file."""

import os
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from kktref import tolerances
from kktref.errors import WriteError
from kktref.formats.names import dialect_of, with_legal_names
from kktref.formats.output import is_stream, write_files
from kktref.formats.registry import FORMATS, INPUT_FORMATS, companion, format_of, load_format
from kktref.formats.text import PathLike
from kktref.model import OBJECTIVE, Floats, Model

NAME_ENDINGS = (".col", ".row")
"""The files beside a .nl file that name its variables and its rows."""


@dataclass(frozen=True, eq=False)
class Rendered:
    """A model in one format. `chunks` is produced as it is consumed, once.

    `model` is what the file states: legal names, and helper variables after the given ones.
    A .nl file lists them in an order of its own, so only names tell which is which.
    `complete` turns a point of the given model into a value for every name in the file.
    `warnings` tell the user what solvers may not take as written.
    """

    chunks: Iterable[bytes]
    model: Model
    renamed_variables: dict[str, str]
    renamed_rows: dict[str, str]
    added_variables: dict[str, str]
    complete: Callable[[Floats], dict[str, float]]
    warnings: tuple[str, ...] = ()
    format: str = "lp"

    @property
    def renamed(self) -> dict[str, dict[str, str]]:
        """Both renamings, as reports hold them."""
        return {"variables": self.renamed_variables, "rows": self.renamed_rows}

    def files(self, path: PathLike) -> dict[PathLike, Iterable[bytes] | None]:
        """The model's file and those that go with it, for `write_files`."""
        files: dict[PathLike, Iterable[bytes] | None] = {path: self.chunks}
        if beside := name_paths(path, self.format):
            from kktref.formats.nl.writer import name_files

            files.update(
                (beside[ending], [text]) for ending, text in name_files(self.model).items()
            )
        return files

    def warnings_for(self, path: PathLike) -> tuple[str, ...]:
        """`warnings`, and what is lost by writing to this path."""
        if self.format != "nl" or not is_stream(path):
            return self.warnings
        lost = "a .nl stream has no names and reorders variables; a file gets .col and .row"
        return (*self.warnings, lost)


def name_paths(output: PathLike, format: str) -> dict[str, Path]:
    """Where the names of this output go, by ending. Only .nl has such files, and not in a pipe."""
    paths = {ending: companion(output, ending) for ending in NAME_ENDINGS if format == "nl"}
    return {ending: path for ending, path in paths.items() if path is not None}


def check_output_format(format: str) -> None:
    """Raise for a format that is only read."""
    if format in INPUT_FORMATS and format not in FORMATS:
        raise WriteError(f".{format} is only read, not written: write .lp, .mps, .osil or .nl")


def with_meanings(meanings: Mapping[str, str]) -> list[dict[str, str]]:
    """New names with their meanings, as reports list them."""
    return [{"name": name, "meaning": meaning} for name, meaning in meanings.items()]


def render_model(model: Model, format: str, target: str | None = None) -> Rendered:
    """Raises WriteError, before any byte is produced, if the format cannot hold the model.

    With a `target`, names that this solver reads are kept even if others would not read them.
    """
    check_output_format(format)
    writer = load_format(format)
    _refuse_unwritable_numbers(model)
    legal, renamed_variables, renamed_rows = with_legal_names(model, dialect_of(format, target))
    prepared = writer.prepare(legal)

    def complete(point: Floats) -> dict[str, float]:
        values = prepared.complete(np.asarray(point, np.float64))
        return dict(zip(prepared.model.variables.names, values.tolist(), strict=True))

    return Rendered(
        writer.write(prepared.model),
        prepared.model,
        renamed_variables,
        renamed_rows,
        dict(prepared.added_variables),
        complete,
        tuple(_extreme_coefficients(model)),
        format,
    )


def format_to_write(path: PathLike) -> str:
    """The one that the extension names."""
    if (format := format_of(path)) is None:
        raise WriteError(
            f"cannot tell which format to write to {os.fspath(path)}: "
            "name one, or use the extension .lp, .mps, .osil or .nl"
        )
    check_output_format(format)
    return format


def write_model(model: Model, path: PathLike, format: str | None = None) -> Rendered:
    """Write a file atomically, or standard output for "-"."""
    rendered = render_model(model, format or format_to_write(path))
    write_files(rendered.files(path))
    return rendered


def _refuse_unwritable_numbers(model: Model) -> None:
    objective = np.append(model.objective.linear, model.objective.constant)
    with np.errstate(over="ignore"):
        doubled = 2 * model.quadratic.of_row(OBJECTIVE).coef  # as LP and MPS state them
    numbers = (objective, model.rows.linear.data, model.quadratic.coef, doubled)
    if not all(np.isfinite(part).all() for part in numbers):
        raise WriteError("the model has a coefficient that is NaN, infinite or about to overflow")
    for part in (model.variables, model.rows):
        unwritable = ~((part.lower < np.inf) & (part.upper > -np.inf))
        if unwritable.any():
            name = part.names[unwritable.argmax()]
            raise WriteError(f"{name} has a bound that is NaN, or infinite on the wrong side")


def _extreme_coefficients(model: Model) -> Iterator[str]:
    matrix = model.rows.linear
    size = np.abs(matrix.data)
    for extreme, effect in (
        (size < tolerances.SMALLEST_COEFFICIENT, "so small that SCIP and HiGHS drop it"),
        (size > tolerances.LARGEST_COEFFICIENT, "so large that HiGHS refuses it"),
    ):
        if extreme.any():
            entry = extreme.argmax()
            row = model.rows.names[np.searchsorted(matrix.indptr, entry, side="right") - 1]
            yield f"the coefficient {matrix.data[entry]:g} in row {row} is {effect}"
