"""From a file to a file in another format."""

import json
import os
from collections.abc import Iterable

from kktref.errors import KktrefError
from kktref.formats.output import check_writable, write_files
from kktref.formats.reading import read_with_format
from kktref.formats.registry import format_of
from kktref.formats.text import PathLike
from kktref.formats.writing import Rendered, render_model, with_meanings


def convert_file(
    source: PathLike,
    output: PathLike,
    report: PathLike | None = None,
    input_format: str | None = None,
    output_format: str | None = None,
    drop_ignored: bool = False,
) -> Rendered:
    """`report` receives what the output format renamed and added."""
    if report is not None and os.path.realpath(report) in map(os.path.realpath, (source, output)):
        raise KktrefError(f"{os.fspath(report)} would be both a model and the report")
    for path in filter(None, (output, report)):
        check_writable(path)
    model, input_format = read_with_format(source, input_format, drop_ignored)
    rendered = render_model(model, output_format or format_of(output) or input_format)
    files: dict[PathLike, Iterable[bytes] | None] = {output: rendered.chunks}
    if report is not None:
        changes = {
            "renamed": rendered.renamed,
            "new_variables": with_meanings(rendered.added_variables),
        }
        files[report] = [json.dumps(changes, indent=1).encode() + b"\n"]
    write_files(files)
    return rendered
