"""From names to indices, many at a time."""

from collections.abc import Mapping, Sequence
from itertools import compress, count, repeat
from typing import Any

import numpy as np
from numpy.typing import NDArray

from kktref.model import Ints

UNKNOWN = -9
"""What a look-up gives for a name that is not there."""

_MANY_NAMES = 20_000
_WIDEST = 64
_MIXER = np.uint64(0x9E3779B97F4A7C15)


def look_up(words: Sequence[bytes], index: Mapping[bytes, int]) -> Ints:
    """The index of each word, or `UNKNOWN`."""
    return np.fromiter(map(index.get, words, repeat(UNKNOWN)), np.int64, len(words))


class NameIndex(dict[bytes, int]):
    """A dictionary that only grows, with a table on arrays in front of it.

    In a large dictionary each look-up waits for memory several times, so reading would slow down
    with the size of the model. The table holds one name a slot; the dictionary settles the rest.
    """

    def __init__(self) -> None:
        super().__init__()
        self._names: NDArray[Any] = np.zeros(0, "S8")
        self._indices = self._slots = np.zeros(0, np.int32)

    def find(self, words: Sequence[bytes]) -> Ints:
        """The index of each word, or `UNKNOWN`."""
        if len(self) < _MANY_NAMES:
            return look_up(words, self)
        if len(self) > 2 * len(self._names):
            self._fill_table()
        padded = np.array(words, self._names.dtype)
        candidate = self._slots[self._slot(padded)]
        found = self._indices[candidate].astype(np.int64)
        may_be_cut = padded.view(np.uint8)[padded.itemsize - 1 :: padded.itemsize] != 0
        missed = np.flatnonzero((self._names[candidate] != padded) | may_be_cut)
        found[missed] = look_up([words[k] for k in missed.tolist()], self)
        return found

    def number(self, words: Sequence[bytes]) -> Ints:
        """`find`, where each new name is given the next index."""
        found = self.find(words)
        is_new = found == UNKNOWN
        new = list(compress(words, is_new.tobytes()))
        self.update(zip(dict.fromkeys(new), count(len(self))))
        found[is_new] = look_up(new, self)
        return found

    def _fill_table(self) -> None:
        width = min(max(map(len, self)) // 8 * 8 + 8, _WIDEST)
        self._names = np.array(list(self), f"S{width}")
        self._indices = np.fromiter(self.values(), np.int32, len(self))
        self._slots = np.zeros(4 << len(self).bit_length(), np.int32)
        self._slots[self._slot(self._names)] = np.arange(len(self))

    def _slot(self, padded: NDArray[Any]) -> Ints:
        mixed = np.zeros(len(padded), np.uint64)
        for part in padded.view(np.uint64).reshape(-1, padded.itemsize // 8).T:
            mixed = (mixed ^ part) * _MIXER
            mixed = (mixed ^ (mixed >> np.uint64(32))) * _MIXER
        return (mixed >> np.uint64(32)).astype(np.int64) & (len(self._slots) - 1)
