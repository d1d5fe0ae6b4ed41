import pytest

from kktref.formats import FORMATS
from tests.formats.mutations import outcomes


@pytest.mark.parametrize("format", FORMATS)
def test_a_damaged_file_gives_a_model_or_a_clear_error(format):
    counts = outcomes(format, range(400))
    assert counts["read"] > 20
    assert counts["refused"] > 100
