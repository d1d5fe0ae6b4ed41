"""The public functions, which the package exports."""

import os
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Literal, get_args

from kktref.checker.verdict import Check
from kktref.errors import KktrefError
from kktref.formats import read_model, render_model
from kktref.formats.output import write_files
from kktref.formats.streams import Readable, Writable, stream_name, write_stream
from kktref.formats.writing import format_to_write
from kktref.model import Model
from kktref.passes.base import Target
from kktref.pipeline.options import Options
from kktref.pipeline.run import Result, run_pipeline

if TYPE_CHECKING:
    from kktref._solution import Solution

__all__ = ["Check", "Model", "Result", "check", "read", "reformulate", "solve", "write"]


def read(
    path: str | os.PathLike[str] | Readable,
    format: Literal["lp", "mps", "osil", "nl", "qplib"] | None = None,
) -> Model:
    """Read a model, compressed or not, from a path or an open file; "-" is standard input.

    The format comes from the extension, else from the content. Raises `ReadError`, and issues a
    `ReadWarning` where solvers read the file differently.
    """
    if not _is_file(path, "read"):
        raise _wrong_type("path", "a path or a file object", path)
    return read_model(path, format)


def reformulate(
    model: Model | str | os.PathLike[str] | Readable,
    *,
    passes: str | Sequence[str] = "auto",
    target: Literal["scip", "gurobi", "cplex", "highs"] = "scip",
    keep: Literal["optimum", "all"] = "optimum",
    cutoff: float | None = None,
    incumbent: str | os.PathLike[str] | Mapping[str, float] | None = None,
    time_limit: float | None = None,
    threads: int = 1,
    output: str | os.PathLike[str] | None = None,
    certificate: str | os.PathLike[str] | None = None,
) -> Result:
    """Return a model with the same optimum that the target solver finishes sooner.

    A path or an open file is read first. The options are those of `kktref reformulate`;
    `incumbent` may also map names to values. Raises `TargetError` if the target can read no exact
    form, and `KktrefError` on a bad option.

    With `output`, the new model is also written there. A `certificate` for `check` refers to that
    file, or else to the result's `model`.
    """
    options = Options(passes, target, keep, cutoff, incumbent, time_limit, threads)
    if output is None and certificate is None:
        return run_pipeline(_as_model(model), options)
    from kktref.files import reformulate_and_write

    path = model if isinstance(model, str | os.PathLike) else None
    return reformulate_and_write(_as_model(model), path, options, output, certificate)


def check(
    source: Model | str | os.PathLike[str] | Readable,
    output: Model | str | os.PathLike[str] | Readable,
    certificate: str | os.PathLike[str] | Readable,
) -> Check:
    """Check in exact arithmetic, with no solver, that two models have the same optimum.

    A certificate that does not show this gives the verdict "rejected". Raises `ReadError` if a
    file cannot be read, or the certificate is malformed or too large.
    """
    from kktref.checker.files import check_files

    if not _is_file(certificate, "read"):
        raise _wrong_type("certificate", "a path or a file object", certificate)
    return check_files(_as_model(source), _as_model(output), certificate)


def solve(
    model: Model | str | os.PathLike[str] | Readable,
    *,
    solver: Literal["scip", "highs", "gurobi"] = "scip",
    passes: str | Sequence[str] = "auto",
    keep: Literal["optimum", "all"] = "optimum",
    cutoff: float | None = None,
    incumbent: str | os.PathLike[str] | Mapping[str, float] | None = None,
    time_limit: float | None = None,
    threads: int = 1,
) -> "Solution":
    """Reformulate for the solver, solve, and check the answer against the given model.

    The other options are those of `reformulate`, but `time_limit` covers both steps. At the limit,
    or on Ctrl-C, the best point so far is returned. Raises what `reformulate` raises, and
    `SolverError` if the solver is missing, cannot take the model or fails.
    """
    # Imported here, so that a program that only reformulates does not wait for them.
    from kktref._solution import public_solution
    from kktref.answers import solving
    from kktref.solvers.solve import require

    require(solver)
    options = Options(passes, solver, keep, cutoff, incumbent, time_limit, threads)
    return public_solution(solving.solve(_as_model(model), options))


def write(
    model: Model,
    path: str | os.PathLike[str] | Writable,
    format: Literal["lp", "mps", "osil", "nl"] | None = None,
    *,
    target: Literal["scip", "gurobi", "cplex", "highs"] | None = None,
) -> dict[str, str]:
    """Write a model to a path, atomically, or to an open file; "-" is standard output.

    Returns the variables that the format forced to be renamed, as old name to new name. With a
    `target`, names that this solver reads are kept, such as `w[0,0]`. Raises `WriteError`.
    """
    if not isinstance(model, Model):
        raise _wrong_type("model", "a Model", model)
    if not _is_file(path, "write"):
        raise _wrong_type("path", "a path or a file object", path)
    if target not in (None, *get_args(Target)):
        raise KktrefError(f"unknown target {target!r}: use {', '.join(get_args(Target))}")
    name = os.fspath(path) if isinstance(path, str | os.PathLike) else stream_name(path)
    rendered = render_model(model, format or format_to_write(name), target)
    if isinstance(path, str | os.PathLike):
        write_files(rendered.files(path))
    else:
        write_stream(rendered.chunks, path)
    return rendered.renamed_variables


def _as_model(model: Model | str | os.PathLike[str] | Readable) -> Model:
    if isinstance(model, Model):
        return model
    if not _is_file(model, "read"):
        raise _wrong_type("model", "a Model, a path or a file object", model)
    return read_model(model)


def _is_file(given: object, method: str) -> bool:
    """A path or a file object. A solver's model has `read` and `write` too, but is neither."""
    if isinstance(given, str | os.PathLike):
        return True
    return hasattr(given, method) and (hasattr(given, "seek") or hasattr(given, "flush"))


def _wrong_type(argument: str, expected: str, given: object) -> TypeError:
    kind = type(given)
    name = f"{kind.__module__}.{kind.__qualname__}".removeprefix("builtins.")
    hint = ""
    if isinstance(given, Result):
        hint = "; use its .model"
    elif isinstance(given, bytes | bytearray):
        hint = "; wrap a file's content in io.BytesIO"
    elif hasattr(given, "shape") and argument == "model":
        hint = "; Model.from_arrays builds one from arrays"
    return TypeError(f"{argument} must be {expected}, not {name}{hint}")
