"""Expression graphs from nested tuples, such as `(Op.LN, (Op.SUM, "x0", 1))`."""

from kktref.model import ExpressionBuilder


def graph_of(rows):
    """`rows` maps a row, or `OBJECTIVE`, to a formula."""
    builder = ExpressionBuilder()

    def node(formula):
        if isinstance(formula, str):
            return builder.variable(int(formula[1:]))
        if isinstance(formula, tuple):
            return builder.apply(formula[0], *map(node, formula[1:]))
        return builder.number(float(formula))

    for row, formula in rows.items():
        builder.add_to_row(row, node(formula))
    return builder.build()
