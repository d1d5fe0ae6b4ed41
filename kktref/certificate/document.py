"""A whole certificate, as the bytes of its file."""

import json
import tempfile
import warnings
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from kktref._version import __version__
from kktref.certificate.definitions import output_step
from kktref.certificate.history import History
from kktref.certificate.steps import Fields
from kktref.errors import ReadWarning
from kktref.formats import Rendered, read_model
from kktref.formats.compression import CODECS, compress
from kktref.formats.text import PathLike
from kktref.model import Model
from kktref.model.fingerprint import fingerprint
from kktref.pipeline.ledger import Ledger
from kktref.pipeline.output import Output

_VERSION = 1


def with_certificate(
    files: Mapping[PathLike, Iterable[bytes] | None],
    path: PathLike,
    ledger: Ledger,
    output: Output,
    rendered: Rendered,
) -> dict[PathLike, Iterable[bytes] | None]:
    """The files of the rendered output, and its certificate."""
    held = {name: list(chunks or ()) for name, chunks in files.items()}
    lines = certificate_lines(ledger, output, rendered, _read_back(held, rendered.format))
    return {**held, path: packed(lines, path)}


def packed(lines: Iterable[bytes], path: PathLike) -> Iterable[bytes]:
    """In gzip, unless the name asks for text, or for a compression that writing applies."""
    is_left = Path(path).suffix.lower() in (".json", ".jsonl", *CODECS)
    return lines if is_left else compress(lines, ".gz")


def certificate_lines(
    ledger: Ledger, output: Output, rendered: Rendered, written: Model
) -> Iterator[bytes]:
    """`written` is the output as a reader finds it."""
    source = ledger.form.source
    header = {"format": "kktref-certificate", "version": _VERSION, "kktref": __version__}
    header |= {"input": fingerprint(source), "output": fingerprint(written)}
    is_needed = output.draft.model is not source and output.draft.model is not ledger.form.explicit
    history = History(ledger, is_needed)
    last = output_step(history, output, rendered)
    return map(_line, [header, _canonical_step(ledger), *history.steps.lines, last])


def _read_back(files: Mapping[PathLike, list[bytes]], format: str) -> Model:
    """The model in the first of these files. The others go with it."""
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings():
        warnings.simplefilter("ignore", ReadWarning)
        paths = [Path(folder, f"out{Path(path).suffix}") for path in files]
        paths[0] = Path(folder, f"out.{format}")
        for path, chunks in zip(paths, files.values(), strict=True):
            path.write_bytes(b"".join(chunks))
        return read_model(paths[0], format)


def _canonical_step(ledger: Ledger) -> Fields:
    source, inverse, hidden = ledger.form.source, ledger.form.inverse, ledger.form.hidden
    scale, row_scale = np.ones(len(source.variables)), np.ones(len(source.rows))
    scale[inverse.variables], row_scale[inverse.rows] = inverse.scale, inverse.row_scale
    step: Fields = {"rule": "canonical", "origin": inverse.origin, "scale": scale}
    step |= {"row_scale": row_scale, "offset": inverse.offset, "unit": inverse.unit}
    return step | {"hidden": {"variable": hidden.variable, "row": hidden.row}} if hidden else step


def _line(fields: Fields) -> bytes:
    def plain(value: Any) -> Any:
        return value.tolist()

    return (
        json.dumps(fields, separators=(",", ":"), allow_nan=False, default=plain).encode() + b"\n"
    )
