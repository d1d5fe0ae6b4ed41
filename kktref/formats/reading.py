"""From a path to a model."""

from kktref.errors import ReadError
from kktref.formats.registry import format_of, load_format, sniff_format
from kktref.formats.text import PathLike, normalise_text, read_bytes, source_name
from kktref.model import Model


def read_model(path: PathLike, format: str | None = None) -> Model:
    """Read a file, or standard input for "-". The format comes from extension, else content.

    Raises ReadError. Where solvers read the file differently, issues a ReadWarning.
    """
    return read_with_format(path, format)[0]


def read_with_format(
    path: PathLike, format: str | None = None, drop_ignored: bool = False
) -> tuple[Model, str]:
    """`read_model`, and the format that the file was read in."""
    source = source_name(path)
    data = read_bytes(path)
    if not data or data.isspace():
        raise ReadError("the file is empty", source)
    content = sniff_format(data)
    format = format or format_of(path) or content
    if format is None:
        raise ReadError("cannot tell the format: this does not start as LP, MPS or OSiL", source)
    reader = load_format(format)
    try:
        if format != "osil":  # XML declares its own encoding
            data = normalise_text(data, source)
        return reader.read(data, source, drop_ignored), format
    except ReadError as error:
        if content in (None, format):
            raise
        cause = f"{error.cause} (read as {format}, but the content looks like {content})"
        raise ReadError(cause, source, error.line, error.text, error.column) from None
    except MemoryError:
        raise ReadError("not enough memory to read the model", source) from None
