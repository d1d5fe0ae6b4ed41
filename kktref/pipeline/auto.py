"""The automatic choice: which passes pay on this model, and how much work each may do."""

from kktref.passes.base import State


def effort_for(name: str, state: State) -> float | str:
    if name == "propagate":
        return 1.0
    if name == "incumbent":
        return 0.2
    if name == "kkt" and state.target == "highs":
        return 1.0
    return "not tuned"
