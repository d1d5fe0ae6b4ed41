"""gzip, bzip2 and xz: recognised by content on input, chosen by extension on output."""

import bz2
import gzip
import io
import lzma
import re
import zlib
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import Protocol

from kktref.errors import ReadError
from kktref.formats import limits

_PIECE_BYTES = 2**20


class _Compressor(Protocol):
    def compress(self, data: bytes, /) -> bytes: ...
    def flush(self) -> bytes: ...


@dataclass(frozen=True)
class _Codec:
    name: str
    magic: bytes
    reader: Callable[[io.BytesIO], io.BufferedIOBase]
    compressor: Callable[[], _Compressor]


CODECS = {
    # wbits=31 writes a gzip header with no name and no date, so the bytes are reproducible.
    ".gz": _Codec("gzip", rb"\x1f\x8b", gzip.open, lambda: zlib.compressobj(4, wbits=31)),
    ".bz2": _Codec("bzip2", rb"BZh[1-9](1AY&SY|\x17rE8P)", bz2.open, bz2.BZ2Compressor),
    ".xz": _Codec("xz", rb"\xfd7zXZ\x00", lzma.open, lambda: lzma.LZMACompressor(preset=2)),
}
_UNSUPPORTED = {b"PK\x03\x04": "zip", b"7z\xbc\xaf": "7z", b"\x28\xb5\x2f\xfd": "Zstandard"}


def compress(chunks: Iterable[bytes], extension: str) -> Iterator[bytes]:
    """The chunks, compressed if the extension asks for it."""
    codec = CODECS.get(extension.lower())
    if codec is None:
        yield from chunks
        return
    compressor = codec.compressor()
    yield from map(compressor.compress, chunks)
    yield compressor.flush()


def decompress(data: bytes, source: str) -> bytes:
    """The data, decompressed if it starts as a compressed file does."""
    if data[:4] in _UNSUPPORTED:
        raise ReadError(f"this is a {_UNSUPPORTED[data[:4]]} archive: unpack it first", source)
    codec = next((codec for codec in CODECS.values() if re.match(codec.magic, data)), None)
    if codec is None:
        return data
    try:
        return _expand(codec, data, source)
    except EOFError:
        raise ReadError(f"the {codec.name} file is cut short", source) from None
    except (OSError, zlib.error, lzma.LZMAError) as error:
        raise ReadError(f"the {codec.name} file is damaged ({error})", source) from None


def _expand(codec: _Codec, data: bytes, source: str) -> bytes:
    """Past the ordinary size, only measure at first, so that a refusal needs little memory."""
    packed, kept, size = io.BytesIO(data), io.BytesIO(), 0
    with codec.reader(packed) as stream:
        while piece := stream.read(_PIECE_BYTES):
            size += len(piece)
            if size <= limits.ORDINARY_BYTES:
                kept.write(piece)
            else:
                kept.close()
                _check_expansion(size, packed.tell(), source)
    if not kept.closed:
        return kept.getvalue()
    with codec.reader(io.BytesIO(data)) as stream:
        return stream.read(size)


def _check_expansion(size: int, packed_size: int, source: str) -> None:
    if size > limits.MAX_BYTES:
        limit = f"{limits.MAX_BYTES >> 20} MiB"
        raise ReadError(f"the file is over the limit of {limit} after decompression", source)
    if size > limits.MAX_EXPANSION * packed_size:
        raise ReadError(
            f"the file is over the limit for decompression: past {limits.ORDINARY_BYTES >> 20} MiB "
            f"it still expands more than {limits.MAX_EXPANSION}-fold; if it is a model, unpack it",
            source,
        )
