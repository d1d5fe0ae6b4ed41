import re

import pytest

from kktref.errors import ReadError
from kktref.formats.lp import lexer
from tests.formats import mutations
from tests.formats.lp.texts import EVERYTHING, around, read_disputed

pytestmark = pytest.mark.filterwarnings(
    "ignore::kktref.errors.ReadWarning", "error::RuntimeWarning"
)


@pytest.mark.parametrize("piece_bytes", [5, lexer.PIECE_BYTES])
@pytest.mark.parametrize(
    ("marked", "cause"),
    [
        (around("c: x §y <= 1"), "expected '+', '-', '<=', '>=' or '=', found 'y'"),
        (around("c: x + §<= 1"), "expected a number or a variable"),
        (around("c: x <= §y"), "one number on the right"),
        (around("c: x >= 2 §+ y"), "end after one number"),
        (around("c: x >= 2 §+ y\n - x <= 3"), "end after one number"),
        (around("c: x >= 2 §y\n + x <= 3"), "end after one number"),
        (around("c: x + y\n §d: x <= 1"), "found 'd'"),
        (around("c: x - §1 >= 2"), "move it to the right"),
        (around("c: §1,5 x <= 1"), "decimal point"),
        (around("c: x <= §1,5\n - y <= 1"), "decimal point"),
        (around("c: x <= 1§;"), "semicolons"),
        (around("c: 1§/2 x <= 1"), "fractions"),
        (around("c: §NaN x <= 1"), "not a number"),
        (around("c: §1e999 x <= 1"), "infinite"),
        (around("c: x >= §inf"), "wrong direction"),
        (around("c: §5 <= x <= 2"), "reversed"),
        (around("c: 1 <= x §>= 2"), "same way"),
        (around("c: x §* y <= 1"), "products and squares go in [ ]"),
        (around("c: 2 §[ x^2 ] <= 1"), "before the bracket"),
        (around("c: [ x ^ §3 ] <= 1"), "exponent 2"),
        (around("c: [ x^2 + y §] <= 1"), "'*' or '^'"),
        (around("c: [ x * y §* x ] <= 1"), "']'"),
        (around("c: [ x^2 §<= 1"), "']'"),
        (around("c: x §\u2212 y <= 1"), "typographic"),
        (around("c: x§\x07 <= 1"), "control character"),
        (around("c: §x = 1 -> y <= 1"), "under Binaries"),
        (around("c: x = §2 -> y <= 1", rest="Bin\n x"), "0 or 1"),
        (around("c: §x = 1 -> [ y^2 ] <= 1", rest="Bin\n x"), "linear"),
        (around(objective="[ x^2 ] / §4"), "divisor 2"),
        (around(objective="0.5 §[ x^2 ]"), "before the bracket"),
        (around("c: x = 1 §<-> y <= 1", rest="Bin\n x"), "'<->' is not supported"),
        (around(objective="1e308 + §1e308"), "infinity"),
        (around(objective="x §<= 1"), "Subject To"),
        (around(rest="Bounds\n 2 §x <= 1"), "no coefficient"),
        (around(rest="Bounds\n x <= §y"), "a number"),
        (around(rest="Bounds\n x §fre"), "'free'"),
        (around(rest="Bounds\n §x <= -inf"), "wrong direction"),
        (around(rest="Generals\n x §<= 1"), "name of a variable"),
        (around(objective="x + bin", rest="Generals\n§bin\nx"), "rename the variable"),
        (around(rest="SOS\n s: §S3 :: x:1"), "S1 or S2"),
        (around(rest="SOS\n s: S1 :: §x y"), "a weight"),
        (around(rest="SOS\n s: S1 :: x:1 §x:2"), "twice"),
        (around(rest="§General Constraints\n g: x = MAX ( y )"), "not supported"),
        (around(rest="§Maximize\n y"), "one objective"),
        ("§Minimize multi-objectives\n x\nEnd", "one objective"),
        ("max§: x\nEnd", "lp_solve"),
        ("§NAME model\nROWS\n", "Minimize or Maximize"),
        (around() + "§Bounds\n x free", "nothing after End"),
        ("Minimize\n x\nSubject To\n x >= 1§\n", "cut short"),
    ],
)
def test_errors_point_at_the_cause(monkeypatch, marked, cause, piece_bytes):
    monkeypatch.setattr(lexer, "PIECE_BYTES", piece_bytes)
    before = marked.partition("§")[0].split("\n")
    with pytest.raises(ReadError, match=re.escape(cause)) as caught:
        read_disputed(marked.replace("§", ""))
    error = caught.value
    assert (error.source, error.line) == ("m.lp", len(before))
    assert error.text[: error.column] == before[-1]


@pytest.mark.filterwarnings("error::kktref.errors.ReadWarning")
def test_a_refused_file_leaves_no_warnings():
    with pytest.raises(ReadError):
        read_disputed(around("c: x-y <= 1", rest="Bounds\n x"))


def test_a_sum_that_overflows_is_refused():
    with pytest.raises(ReadError, match="infinity"):
        read_disputed(around("c: 1e308 x + 1e308 x <= 1"))


def test_no_cut_short_file_is_read():
    for length in range(len(EVERYTHING.rstrip())):
        with pytest.raises(ReadError):
            read_disputed(EVERYTHING[:length])


def test_mutations_of_a_file_in_a_free_spelling(monkeypatch):
    monkeypatch.setattr(mutations, "samples", lambda format: [EVERYTHING.encode()])
    counts = mutations.outcomes("lp", range(400))
    assert counts["read"] > 20 and counts["refused"] > 100
