"""A reformulation from file to files: the model, its report and its start point."""

import os
import time
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path

import numpy as np

from kktref.errors import KktrefError
from kktref.formats import Rendered, render_model
from kktref.formats.conversion import input_roles, refuse_name_collisions
from kktref.formats.output import check_writable, is_stream, write_files
from kktref.formats.reading import read_with_format
from kktref.formats.registry import choose_output_format, companion
from kktref.formats.solutions import CPLEX_START, solution_bytes, start_bytes
from kktref.formats.stand_ins import scip_stand_ins
from kktref.formats.text import PathLike
from kktref.formats.writing import check_output_format, format_to_write, name_paths, with_meanings
from kktref.model import Floats, Model
from kktref.model.extraction import with_quadratics_extracted
from kktref.pipeline.options import Options
from kktref.pipeline.report import describe, report_bytes
from kktref.pipeline.run import Result, run_with_proofs
from kktref.pipeline.schedule import Progress
from kktref.pipeline.solver_commands import solver_commands
from kktref.pipeline.targets import check_expressions, check_format

_ROLES = ("the output", "the report", "the start file", "the certificate")


def reformulate_file(
    source: PathLike,
    output: PathLike,
    options: Options,
    *,
    report: PathLike | None = None,
    start: PathLike | None = None,
    input_format: str | None = None,
    output_format: str | None = None,
    progress: Progress | None = None,
    record_paths: bool = False,
    certificate: PathLike | None = None,
) -> Result:
    """Write all files or none. The result is as they state it, under the output's names.

    With `record_paths`, for paths that the user chose, the report names the files and the commands
    that solve them.
    """
    started = time.monotonic()
    report = report or companion(output, ".report.json")
    start = start or companion(output, ".start.sol")
    cplex_start = companion(output, CPLEX_START)
    _refuse_collisions(source, options, output, report, start, certificate)
    for path in filter(None, (output, report, start, certificate)):
        check_writable(path)
    model, input_format = read_with_format(source, input_format)
    output_format = choose_output_format(output, output_format, input_format)
    check_output_format(output_format)
    check_format(options.target, output_format)
    if certificate is not None and output_format == "nl" and is_stream(output):
        raise KktrefError("a .nl stream has no names, so no certificate can refer to it")
    others: dict[str, PathLike | None] = {
        **input_roles(source, input_format),
        **dict(zip(_ROLES, (output, report, start, certificate), strict=True)),
    }
    refuse_name_collisions(output, output_format, others)
    if cplex_start is not None and not _is_free(cplex_start, others.values(), options):
        cplex_start = None
    if len(model.expressions) and output_format not in ("osil", "nl"):
        check_expressions(with_quadratics_extracted(model), options.target)
        render_model(model, output_format)  # refuses now, rather than after the passes
    result, ledger, built = run_with_proofs(model, options, started, progress)
    point = None if result.start is None else np.array([*result.start.values()])
    with_start = result.model if point is None else replace(result.model, guess=point)
    rendered = render_model(with_start, output_format, options.target)
    result = _as_written(result, rendered, output, point)
    starts = _start_files(result, options.target, output_format, start, cplex_start)
    if record_paths:
        paths = {"model": output, "report": report, "start": None if point is None else start}
        if certificate is not None:
            paths["certificate"] = certificate
        if cplex_start is not None and starts[cplex_start] is not None:
            paths["cplex_start"] = cplex_start
        for ending, path in name_paths(output, output_format).items():
            paths[ending.removeprefix(".")] = path
        names = {role: None if path is None else os.fspath(path) for role, path in paths.items()}
        result.report["files"] = names
        loaded = names.get("cplex_start" if options.target == "cplex" else "start")
        result.report["commands"] = solver_commands(
            options.target, result.model, output_format, os.fspath(output), loaded
        )
    result.report["seconds"] = round(time.monotonic() - started, 4)
    files = rendered.files(output)
    if certificate is not None:
        from kktref.certificate.document import with_certificate

        files = with_certificate(files, certificate, ledger, built, rendered)
    if report is not None:
        files[report] = [report_bytes(result.report)]
    write_files(files | starts)
    return result


def reformulate_and_write(
    model: Model,
    source: PathLike | None,
    options: Options,
    output: PathLike | None,
    certificate: PathLike | None,
) -> Result:
    """Only the new model and its certificate, all or none. The result keeps the input's names."""
    from kktref.certificate.document import certificate_lines, packed, with_certificate

    _refuse_collisions(source or "-", options, output, None, None, certificate)
    for path in filter(None, (output, certificate)):
        check_writable(path)
    if output is not None:
        check_format(options.target, format := format_to_write(output))
        refuse_name_collisions(output, format, {"the certificate": certificate})
    result, ledger, built = run_with_proofs(model, options)
    files: dict[PathLike, Iterable[bytes] | None] = {}
    if output is not None:
        rendered = render_model(result.model, format, options.target)
        files = rendered.files(output)
        if certificate is not None:
            files = with_certificate(files, certificate, ledger, built, rendered)
    elif certificate is not None:
        as_it_is = Rendered((), result.model, {}, {}, {}, lambda point: {})
        lines = certificate_lines(ledger, built, as_it_is, result.model)
        files = {certificate: packed(lines, certificate)}
    write_files(files)
    return result


def _start_files(
    result: Result, target: str, format: str, start: PathLike | None, cplex_start: Path | None
) -> dict[PathLike, Iterable[bytes] | None]:
    """None removes the file of an earlier run.

    `start` has `name value` lines for every target, so CPLEX's XML goes into a file of its own.
    """
    files: dict[PathLike, Iterable[bytes] | None] = dict.fromkeys(
        filter(None, (start, cplex_start))
    )
    if (values := result.start) is None:
        return files
    if target in ("scip", "gurobi"):  # they share a form, and Gurobi skips names that it lacks
        values = values | scip_stand_ins(result.model, format, values)
    own = [start_bytes(values, result.report["standing"]["value"], target)]
    if start is not None:
        files[start] = [solution_bytes(values)] if target == "cplex" else own
    if cplex_start is not None and target == "cplex":
        files[cplex_start] = own
    return files


def _is_free(path: Path, others: Iterable[PathLike | None], options: Options) -> bool:
    """Whether a file that the user did not name may be replaced or, if stale, removed."""
    if options.target != "cplex" and isinstance(options.incumbent, str | os.PathLike):
        others = [*others, options.incumbent]
    return os.path.realpath(path) not in map(os.path.realpath, filter(None, others))


def _refuse_collisions(source: PathLike, options: Options, *outputs: PathLike | None) -> None:
    written = dict(zip(_ROLES, outputs, strict=True))
    roles: dict[str, str] = {}
    if not is_stream(source):
        roles[os.path.realpath(source)] = "the input"
    for role, path in written.items():
        if path is None or (is_stream(path) and os.fspath(path) != "-"):
            continue
        place = "-" if os.fspath(path) == "-" else os.path.realpath(path)
        if place in roles:
            raise KktrefError(f"{os.fspath(path)} would be both {roles[place]} and {role}")
        roles[place] = role
    if options.incumbent == "-" and os.fspath(source) == "-":
        raise KktrefError("standard input cannot carry both the model and the incumbent")


def _as_written(
    result: Result, rendered: Rendered, output: PathLike, point: Floats | None
) -> Result:
    """Record what the format renamed and added, and complete the start point for it."""
    report = result.report | {
        "output": describe(rendered.model),
        "renamed": rendered.renamed,
        "new_variables": result.report["new_variables"] + with_meanings(rendered.added_variables),
        "notes": [*result.report["notes"], *rendered.warnings_for(output)],
    }
    return Result(rendered.model, report, None if point is None else rendered.complete(point))
