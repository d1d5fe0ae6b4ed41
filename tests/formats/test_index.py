import pytest

from kktref.formats.index import UNKNOWN, NameIndex


@pytest.mark.parametrize("stem", [b"r", b"row_abc", b"long" * 15, b"longer" * 20])
def test_a_large_index_answers_as_its_dictionary_does(stem):
    index = NameIndex()
    index.update((b"%s%d" % (stem, k), 2 * k - 1) for k in range(25_000))
    assert index.find([]).tolist() == []
    index[b"late"] = 7
    words = [b"late", stem, *(b"%s%d" % (stem, k) for k in range(0, 400_000, 7))]
    assert index.find(words).tolist() == [index.get(word, UNKNOWN) for word in words]


def test_new_names_are_numbered_by_first_appearance():
    names = NameIndex()
    many = [b"x%d" % k for k in range(30_000)]
    assert names.number(many).tolist() == list(range(30_000))
    assert names.number([b"b", b"x7", b"a", b"b"]).tolist() == [30_000, 7, 30_001, 30_000]
