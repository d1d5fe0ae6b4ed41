import numpy as np

from kktref.formats.numbers import number_text, number_texts, parse_numbers


def test_any_double_survives_a_round_trip():
    values = np.frombuffer(np.random.default_rng(0).bytes(80_000), np.float64)
    values = values[~np.isnan(values)]
    assert np.array_equal(parse_numbers(number_texts(values).tolist()), values)


def test_the_spelling_is_short():
    values = np.array([2.0, -0.0, 10.05, 1e-7, 1e22, -np.inf])
    expected = ["2", "0", "10.05", "1e-07", "1e+22", "-inf"]
    assert [text.decode() for text in number_texts(values)] == expected
    assert [number_text(value) for value in values] == expected


def test_other_text_is_nan():
    for text in (b"1_0", b"1,5", b"x", b""):
        assert np.array_equal(parse_numbers([b"1", text]), [1, np.nan], equal_nan=True)
