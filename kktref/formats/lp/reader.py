"""From LP text to a model."""

import re

import numpy as np

from kktref.formats.lp.framing import model_text
from kktref.formats.lp.lexer import tokenise
from kktref.formats.lp.rows import read_indicators, read_objective, read_rows, split_rows
from kktref.formats.lp.sections import OBJECTIVES, Section, split_sections
from kktref.formats.lp.sets import read_sets
from kktref.formats.lp.tokens import Span, Tokens
from kktref.formats.lp.variables import number_variables, read_variables
from kktref.model import NO_TERMS, Model, Objective, QuadraticTerms

_TITLE = re.compile(rb"^\\ *(?:Problem name *:|Model ) *(\S.*)", re.MULTILINE)


def read(data: bytes, source: str, drop_ignored: bool = False) -> Model:
    """Read normalised text. Variables are in the order of their first appearance."""
    tokens = tokenise(model_text(data, source, drop_ignored))
    sections = split_sections(tokens)
    names = number_variables(tokens, sections)
    with np.errstate(over="ignore", invalid="ignore"):  # checked below, once terms are merged
        if sections[0].name in OBJECTIVES:
            objective, products = read_objective(tokens, sections[0], len(names))
        else:
            objective, products = Objective("minimize", np.zeros(len(names))), NO_TERMS
        table = split_rows(tokens, _spans(sections, "rows", "lazy"))
        rows, row_products = read_rows(tokens, table, len(names))
    _leave_out_user_cuts(tokens, sections)
    variables = read_variables(tokens, sections, names)
    title = _TITLE.search(data, 0, 1000)
    model = Model(
        variables,
        objective,
        rows,
        QuadraticTerms.join(products, row_products) if len(row_products) else products,
        sets=read_sets(tokens, _spans(sections, "sos")),
        indicators=read_indicators(tokens, table, variables, row_products),
        name=title[1].decode(errors="ignore").strip() if title else "",
    )
    return tokens.source.accept(model)


def _spans(sections: list[Section], *names: str) -> list[Span]:
    return [section.span for section in sections if section.name in names]


def _leave_out_user_cuts(tokens: Tokens, sections: list[Section]) -> None:
    cuts = split_rows(tokens, _spans(sections, "cuts"))
    tokens.warn(
        cuts[:, 0], "left out a user cut: it is a hint that Gurobi and CPLEX do not enforce"
    )
