"""The SOS section of an LP file."""

from collections.abc import Sequence

import numpy as np

from kktref.formats.lp import grammar
from kktref.formats.lp.rows import read_labels
from kktref.formats.lp.tokens import Span, Tokens
from kktref.formats.source import first_repeat
from kktref.model import NO_SETS, OrderedSets

_LABEL, _TYPE = range(2)


def read_sets(tokens: Tokens, spans: Sequence[Span]) -> OrderedSets:
    if not spans:
        return NO_SETS
    tables = []
    for span in spans:
        table, stop = tokens.statements(grammar.SET, span)
        if stop < span[1]:
            raise grammar.set_error(tokens, stop)
        tables.append(table)
    table = np.concatenate(tables)
    types = table[:, _TYPE]
    order = np.array([{"S1": 1, "S2": 2}.get(text.upper(), 0) for text in tokens.texts(types)])
    tokens.refuse(types[order == 0], "expected S1 or S2, found {}")

    members = np.concatenate([tokens.find("v", span) for span in spans])
    weight = tokens.signed(np.concatenate([tokens.find("ne", span) for span in spans]))
    tokens.refuse(members[np.isinf(weight)], "the weight of {} is infinite")
    owner = np.searchsorted(types, members) - 1
    if (again := first_repeat(owner * len(tokens.words) + tokens.word_ids(members))) is not None:
        tokens.refuse(members[again:], "{} is in this set twice")
    by_weight = np.lexsort((weight, owner))
    members, weight = members[by_weight], weight[by_weight]
    tokens.warn(
        members[1:][(np.diff(owner) == 0) & (weight[1:] == weight[:-1]) & (order[owner[1:]] == 2)],
        "{} repeats a weight in its set: kept the listed order; CPLEX refuses equal weights",
    )
    return OrderedSets(
        read_labels(tokens, table[:, _LABEL], types, "set"),
        order,
        np.searchsorted(owner, np.arange(len(types) + 1)),
        tokens.word_ids(members),
        weight,
    )
