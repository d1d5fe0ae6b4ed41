"""A malformed certificate is refused with its place and a cause, and never with a traceback."""

import bz2
import gzip
import io
import json
import lzma
import math
import random
from collections import Counter

import pytest
from click.testing import CliRunner

import kktref
from kktref.checker import files, records
from kktref.cli import cli
from tests.certificate.cases import KINDS, case, places, replaced

PACKERS = pytest.mark.parametrize("pack", [gzip.compress, bz2.compress, lzma.compress])
NEVER_RIGHT = (math.nan, math.inf, -math.inf, 10**400, [math.nan], [[0]])
"""No field may hold one of these."""

ODD = (None, True, "", "x", [], {}, [{}], -1, 0, 0.5, 2**63, 10**6, 1.7e308, -1.7e308, 5e-324)


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def own():
    return case("binary", 0)


def content(lines):
    return "".join(f"{line}\n" for line in lines).encode()


def refusal(own, data):
    with open("bad.cert", "wb") as stream:
        stream.write(data)
    with pytest.raises(kktref.ReadError) as caught:
        kktref.check(own.source, own.output, "bad.cert")
    return str(caught.value)


def with_line(own, number, line):
    lines = own.lines()
    lines[number - 1] = line
    return content(lines)


def fields(steps):
    """One place for each field of each rule, and one for the entries of each list."""
    found = {}
    for path, value in places(steps):
        if len(path) > 1:
            keys = tuple(key if isinstance(key, str) else 0 for key in path[1:])
            found.setdefault((steps[path[0]]["rule"], keys), (path, value))
    return found.values()


def ending(own, path, value):
    """Any other error fails the test."""
    try:
        found = own._replace(steps=replaced(own.steps, path, value)).check()
    except kktref.ReadError as error:
        assert error.source and error.cause and error.line >= 2
        return "malformed"
    assert (found.verdict == "rejected") == bool(found.reason)
    return found.verdict


@pytest.mark.parametrize("kind", KINDS)
def test_no_value_in_any_field_gives_a_traceback(kind):
    own, rng = case(kind, 0), random.Random(kind)
    endings = Counter(
        ending(own, path, value)
        for path, _ in fields(own.steps)
        for value in (rng.choice(NEVER_RIGHT), rng.choice(ODD))
    )
    assert endings["malformed"] > endings.total() / 2


@pytest.mark.parametrize("value", [*NEVER_RIGHT, "1", True, {}], ids=lambda value: str(value)[:8])
def test_a_wrong_number_is_named_with_its_line(own, value):
    for key in ("origin", "scale", "row_scale"):
        steps = replaced(own.steps, (0, key, 0), value)
        found = refusal(own, content(own._replace(steps=steps).lines()))
        assert found == f"bad.cert:2: malformed certificate: {key!r} must hold finite numbers"


@pytest.mark.parametrize("index", [-1, 7, 2**63, 10**400, 1.0, True, "0"], ids=lambda k: str(k)[:8])
def test_an_index_must_be_an_integer_in_range(own, index):
    for step in (
        {"rule": "vertex", "variables": [index]},
        {"rule": "interval", "upper": {"variables": [index], "values": [1]}},
        {"rule": "tree", "columns": [index]},
        {"rule": "kkt", "variables": [index]},
        {"rule": "simplex", "variables": [index]},
    ):
        found = refusal(own, with_line(own, 3, json.dumps(step)))
        assert found.startswith("bad.cert:3: ") and "integers of at least 0, below 7" in found


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("?", "Expecting value"),
        ("[]", "expected a JSON object"),
        ("{}", "'rule' must be a string"),
        ('{"rule": "magic"}', "'magic' is no rule"),
        ('{"rule": "leaf"}', "'leaf' is no rule"),
        ('{"rule": "canonical"}', "'canonical' is no rule"),
        ('{"rule": "point"} {}', "Extra data"),
        ('{"rule": "point", "values": [0]}', "'values' must have 7 entries, not 1"),
        ('{"rule": "cutoff", "name": "c", "value": 1e999}', "'value' must hold finite numbers"),
        ('{"rule": "vertex", "variables": [1, 1]}', "lists an entry twice"),
        ('{"rule": "multipliers", "facts": [0], "weights": [-1]}', "must"),
        pytest.param('{"rule": "cutoff", "value": ' + "9" * 10**5 + "}", "JSON", id="digits"),
        pytest.param("[" * 10**5 + "]" * 10**5, "JSON", id="deep lists"),
        pytest.param('{"a":' * 10**5 + "1" + "}" * 10**5, "JSON", id="deep objects"),
    ],
)
def test_a_bad_step_is_named_with_its_line(own, line, cause):
    found = refusal(own, with_line(own, 3, line))
    assert found.startswith("bad.cert:3: malformed certificate: ") and cause in found


def test_steps_must_come_in_order(own):
    header, first, *middle, last = own.lines()
    for lines, expected in (
        ([header, *middle, last], "bad.cert:2: malformed certificate: the first step must be"),
        ([header, first, last, last], "bad.cert:4: malformed certificate: a line follows"),
        ([header, first, '{"rule": "tree"}', last], "bad.cert:4: malformed certificate: 'output'"),
    ):
        assert refusal(own, content(lines)).startswith(expected)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"version": 2}, "has version 2; this kktref reads version 1"),
        ({"version": "1"}, "'version' must be an integer"),
        ({"version": 10**30}, "'version' must be at least 0"),
        ({"format": "other"}, "this is not a kktref certificate"),
        ({"format": None}, "this is not a kktref certificate"),
        ({"input": 5}, "'input' must be a string"),
        ({"output": None}, "'output' must be a string"),
    ],
)
def test_a_bad_header_is_named(own, change, cause):
    found = refusal(own, with_line(own, 1, json.dumps(json.loads(own.lines()[0]) | change)))
    assert found.startswith("bad.cert:1: ") and cause in found


@pytest.mark.parametrize("data", [b"Minimize\n x\nEnd\n", b"\xff\xfe\xfd", b"\0" * 99, b"PK\3\4"])
def test_another_kind_of_file_is_named_as_such(own, data):
    assert refusal(own, data).startswith("bad.cert:1: this is not a kktref certificate")


def test_a_certificate_that_is_cut_anywhere_is_refused(own):
    lines = own.lines()
    for count in range(len(lines)):
        assert refusal(own, content(lines[:count])) == "bad.cert: the certificate ends too early"
        cut = content(lines[:count]) + lines[count][: len(lines[count]) // 2].encode()
        assert refusal(own, cut).startswith(f"bad.cert:{count + 1}: ")


@PACKERS
def test_damaged_compression_is_refused(own, pack):
    data = pack(content(own.lines()))
    assert kktref.check(own.source, own.output, io.BytesIO(data)).verdict == "proved"
    for place in range(20, len(data) - 1, len(data) // 8):
        flipped = data[:place] + bytes([data[place] ^ 0x55]) + data[place + 1 :]
        for damaged in (data[:place], flipped):
            assert refusal(own, damaged).startswith("bad.cert: the certificate is damaged: ")


@PACKERS
@pytest.mark.parametrize(
    ("limit", "unit", "what"),
    [
        ("MOST_BYTES", b" " * 999 + b"\n", "bytes"),
        ("MOST_LINES", b"\n", "lines"),
        ("LONGEST_LINE", b" ", "bytes in a line"),
    ],
    ids=["bytes", "lines", "line"],
)
def test_a_bomb_is_refused_before_its_end_is_read(own, monkeypatch, pack, limit, unit, what):
    monkeypatch.setattr(records, limit, 5000)
    monkeypatch.setattr(records, "_CHUNK", 1024)
    # Reading on to the missing end would give another message.
    bomb = pack(content(own.lines()[:2]) + unit * (10**5 // len(unit))) + pack(b"end")[:-4]
    assert refusal(own, bomb) == f"bad.cert: the certificate is too large: it has over 5,000 {what}"


def test_a_large_file_is_refused_by_its_size(own, monkeypatch):
    monkeypatch.setattr(files, "MOST_BYTES", 100)
    assert refusal(own, content(own.lines())).endswith("too large: it has over 100 bytes")


def test_a_deep_tree_needs_no_stack(own):
    branches = [{"rule": "branch", "variable": 0, "at": 0}] * 1500
    steps = [own.steps[0], {"rule": "tree"}, *branches, *[{"rule": "leaf"}] * 1501, own.steps[-1]]
    assert own._replace(output=own.source, steps=steps).check().steps["branch"] == 1500


@pytest.mark.parametrize(
    ("step", "status", "shown"),
    [
        ({"rule": "magic"}, 2, "bad.cert:3: malformed certificate: 'magic' is no rule"),
        ({"rule": "\ud800\x1b[2J"}, 2, "is no rule"),
        ({"rule": "cutoff", "name": "\ud800\x1b[2J", "value": 1e300}, 3, "assumed"),
        ({"rule": "interval", "empty": True}, 1, "line 3 of the certificate"),
    ],
)
def test_the_command_gives_a_status_and_plain_text(step, status, shown):
    own = case("box", 0)
    kktref.write(own.source, "in.lp")
    source = kktref.read("in.lp")
    lines = own._replace(source=source, output=source, steps=[own.steps[0], step, own.steps[-1]])
    with open("bad.cert", "wb") as stream:
        stream.write(content(lines.lines()))
    arguments = ["check", "in.lp", "in.lp", "bad.cert"]
    run = CliRunner().invoke(cli, arguments, catch_exceptions=False, color=False)
    assert run.exit_code == status and shown in run.output
    assert all(line.isprintable() for line in run.output.splitlines())
