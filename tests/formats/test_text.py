import bz2
import gzip
import io
import lzma
import sys

import pytest

from kktref.errors import ReadError, ReadWarning
from kktref.formats import format_of, limits, read_model
from kktref.formats.reading import read_with_format
from kktref.formats.registry import sniff_format
from kktref.formats.text import read_bytes, read_text
from tests.formats.lp.texts import EVERYTHING, content, read

TEXT = EVERYTHING.replace("cap", "größe")
COMPRESSORS = [gzip.compress, bz2.compress, lzma.compress]


@pytest.fixture
def save(tmp_path):
    def saved(data, name="model"):
        (tmp_path / name).write_bytes(data)
        return tmp_path / name

    return saved


@pytest.mark.parametrize(
    "data",
    [
        *(
            TEXT.encode(code)
            for code in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")
        ),
        *(TEXT.replace("\n", end).encode() for end in ("\r\n", "\r", " \n\n \n", " \\ note\n")),
        *(TEXT.replace(" ", blank).encode() for blank in ("\t", "\u00a0", "   ")),
        *(compress(TEXT.encode("utf-16")) for compress in COMPRESSORS),
        TEXT.rstrip().encode(),
        TEXT.encode() + b"\x1a",
    ],
    ids=lambda data: str(len(data)),
)
def test_files_as_people_save_them(save, data):
    assert content(read_model(save(data))) == content(read(TEXT))


def test_a_legacy_code_page_is_announced(save):
    with pytest.warns(ReadWarning, match=":2: .*Windows-1252"):
        assert read_text(save("x\ngröße €".encode("cp1252"))) == "x\ngröße €"


def test_standard_input(monkeypatch):
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(gzip.compress(TEXT.encode()))))
    model, format = read_with_format("-")
    assert (content(model), format) == (content(read(TEXT)), "lp")


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (b" \n", "empty"),
        (b"a,b\n1,2\n", "cannot tell the format"),
        (b"PK\x03\x04...", "zip archive"),
        (b"min\n x\0\0", "NUL byte"),
        (TEXT.encode("utf-16")[:-1], "cut short"),
        *((compress(TEXT.encode())[:-9], "cut short") for compress in COMPRESSORS),
        *((compress(TEXT.encode())[:20] + b"\xff" * 999, "damaged") for compress in COMPRESSORS),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_files_that_are_no_text(save, data, cause):
    with pytest.raises(ReadError, match=f"model.*: .*{cause}"):
        read_model(save(data))


def test_a_misleading_extension_is_named(save):
    with pytest.raises(ReadError, match="looks like mps"):
        read_model(save(b"NAME a\nROWS\n", "model.lp"))


def test_paths_that_are_no_file(tmp_path):
    for path in (tmp_path, tmp_path / "missing.lp"):
        with pytest.raises(ReadError, match="cannot read"):
            read_model(path)


@pytest.mark.parametrize("compress", COMPRESSORS)
def test_decompression_limits(monkeypatch, save, compress):
    monkeypatch.setattr(limits, "ORDINARY_BYTES", 1000)
    varied = " ".join(map(str, range(5000))).encode()
    assert read_bytes(save(compress(varied))) == varied
    with pytest.raises(ReadError, match="200-fold"):
        read_bytes(save(compress(b" " * 10**6)))
    monkeypatch.setattr(limits, "MAX_BYTES", len(varied) - 1)
    for data in (varied, compress(varied)):
        with pytest.raises(ReadError, match="over the limit"):
            read_bytes(save(data))


def test_format_by_extension():
    names = ["a.LP", "a.b.Qps.GZ", "a.osil.xz", "a.gz", "lp", "-"]
    assert [format_of(name) for name in names] == ["lp", "mps", "osil", None, None, None]


def test_format_by_content():
    starts = [b"\\* note *\\\n\nmin\n", b"* max\nNAME a\n", b"\xef\xbb\xbf<?xml", b"hello"]
    assert [sniff_format(start) for start in starts] == ["lp", "mps", "osil", None]
