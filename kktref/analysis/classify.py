"""The class of a model."""

from kktref.model import OBJECTIVE, Kind, Model


def problem_class(model: Model) -> str:
    """One of LP, QP, QCQP and NLP, with MI in front for a model with discrete choices.

    Those are integer variables, semi-variables, ordered sets and indicators. The class follows how
    the model is stated: any general expression makes it an NLP, even a square.
    """
    is_discrete = (model.variables.kind != Kind.CONTINUOUS).any()
    prefix = "MI" if is_discrete or len(model.sets) or len(model.indicators) else ""
    if len(model.expressions):
        return prefix + "NLP"
    if not len(model.quadratic):
        return prefix + "LP"
    # Terms are sorted by row, with the objective's first.
    return prefix + ("QP" if model.quadratic.row[-1] == OBJECTIVE else "QCQP")
