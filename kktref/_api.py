"""The public functions, which the package exports."""

import os
from collections.abc import Mapping, Sequence
from typing import Literal

from kktref.formats import read_model, write_model
from kktref.model import Model
from kktref.pipeline.options import Options
from kktref.pipeline.run import Result, run_pipeline

__all__ = ["Model", "Result", "read", "reformulate", "write"]


def read(path: str | os.PathLike[str], format: Literal["lp", "mps", "osil"] | None = None) -> Model:
    """Read a model, compressed or not; "-" is standard input.

    The format comes from the extension, else from the content. Raises `ReadError`, and issues a
    `ReadWarning` where solvers read the file differently.
    """
    return read_model(path, format)


def reformulate(
    model: Model,
    *,
    passes: str | Sequence[str] = "auto",
    target: Literal["scip", "gurobi", "cplex", "highs"] = "scip",
    keep: Literal["optimum", "all"] = "optimum",
    cutoff: float | None = None,
    incumbent: str | os.PathLike[str] | Mapping[str, float] | None = None,
    time_limit: float | None = None,
    threads: int = 1,
) -> Result:
    """Return a model with the same optimum that the target solver finishes sooner.

    The options are those of `kktref reformulate`; `incumbent` may also map names to values.
    Raises `TargetError` if the target can read no exact form, and `KktrefError` on a bad option.
    """
    return run_pipeline(
        model, Options(passes, target, keep, cutoff, incumbent, time_limit, threads)
    )


def write(
    model: Model,
    path: str | os.PathLike[str],
    format: Literal["lp", "mps", "osil"] | None = None,
) -> dict[str, str]:
    """Write a model atomically; "-" is standard output.

    Returns the variables that the format forced to be renamed, as old name to new name.
    Raises `WriteError`.
    """
    return write_model(model, path, format).renamed_variables
