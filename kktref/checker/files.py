"""A check of files, or of models that have been read."""

import os
import sys

from kktref.checker.records import MOST_BYTES, Records
from kktref.checker.run import check
from kktref.checker.verdict import Check
from kktref.errors import ReadError
from kktref.formats.reading import read_model
from kktref.formats.text import Input, source_name
from kktref.model import Model


def check_files(
    source: Input | Model,
    output: Input | Model,
    certificate: Input,
    formats: tuple[str | None, str | None] = (None, None),
) -> Check:
    """Raises `ReadError` if a file cannot be read, or the certificate is malformed."""
    records = Records(_content(certificate), source_name(certificate))
    before, after = (
        each if isinstance(each, Model) else read_model(each, format)
        for each, format in zip((source, output), formats, strict=True)
    )
    return check(before, after, records)


def _content(path: Input) -> bytes:
    name = source_name(path)
    try:
        if not isinstance(path, str | os.PathLike):
            data = path.read(MOST_BYTES + 1)
        elif os.fspath(path) == "-":
            data = sys.stdin.buffer.read(MOST_BYTES + 1)
        elif os.path.getsize(path) > MOST_BYTES:
            raise ReadError(f"the certificate is too large: it has over {MOST_BYTES:,} bytes", name)
        else:
            with open(path, "rb") as stream:
                data = stream.read(MOST_BYTES + 1)
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", None) or error
        raise ReadError(f"cannot read the file: {cause}", name) from None
    return data.encode() if isinstance(data, str) else data
