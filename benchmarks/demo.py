"""`make demo`: SCIP on a sample model, before and after kktref."""

import subprocess
import sys
import time
from pathlib import Path

from kktref.solvers.solve import solve_file

_SAMPLE = Path("sample_models/max_clique.lp")
_OUTPUT = Path("out/max_clique.lp")
_SECONDS = 60.0


def main() -> None:
    _OUTPUT.parent.mkdir(exist_ok=True)
    arguments = ["reformulate", str(_SAMPLE), "-o", str(_OUTPUT)]
    print("$ kktref", *arguments, flush=True)
    started = time.monotonic()
    subprocess.run([sys.executable, "-m", "kktref", *arguments], check=True)
    own_seconds = time.monotonic() - started
    print(f"\n{'':<16}{'seconds':>8}  {'status':<8}  optimum", flush=True)
    for label, path, extra in (
        ("SCIP alone", _SAMPLE, 0.0),
        ("kktref + SCIP", _OUTPUT, own_seconds),
    ):
        answer = solve_file(path, "scip", seconds=_SECONDS)
        value = "-" if answer.objective is None else f"{answer.objective:.4f}"
        print(f"{label:<16}{answer.seconds + extra:>8.2f}  {answer.status:<8}  {value}", flush=True)


if __name__ == "__main__":
    main()
