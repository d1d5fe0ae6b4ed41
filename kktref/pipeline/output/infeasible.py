"""The output for an input that is proved infeasible."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from kktref.model import NO_INDICATORS, NO_SETS, NO_TERMS, Rows
from kktref.pipeline.ledger import Ledger
from kktref.pipeline.output.build import Output
from kktref.pipeline.output.draft import Draft, row_block
from kktref.pipeline.targets import is_restricted


def infeasible_output(ledger: Ledger) -> Output:
    """The input with a row that no point satisfies, so that a solver stops at once."""
    model = ledger.source
    if is_restricted(ledger.state.target):
        # The rows may be of a kind that the target refuses, and they no longer matter.
        no_rows = Rows((), np.zeros(0), np.zeros(0), sparse.csr_array((0, len(model.variables))))
        model = replace(
            model, rows=no_rows, quadratic=NO_TERMS, sets=NO_SETS, indicators=NO_INDICATORS
        )
    draft = Draft(model)
    zero = draft.add_variables(["zero"], ["fixed at 0"], 0.0, 0.0)
    meaning = f"no point satisfies this row, as none is feasible: {ledger.infeasible}"
    draft.add_rows(["no_feasible_point"], [meaning], row_block(draft.width, (1.0, zero)), lower=1.0)
    return Output(draft, None, ())
