"""A benchmark's results as Markdown."""

import statistics
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

from benchmarks.configurations import Configuration
from benchmarks.instances import Instance
from benchmarks.measure import Measurement
from kktref.batch.comparison import Reference, Run, mean_seconds, speed_up


@dataclass(frozen=True)
class Row:
    """One model's measurements, by the name of the configuration."""

    instance: Instance
    measured: Mapping[str, Measurement]

    def run(self, name: str) -> Run:
        return self.measured[name].run

    def wrong(self, name: str) -> str | None:
        """How the answer contradicts the reference; with none, another run's checked point."""
        return self._reference(name).contradiction(self.run(name), self.measured[name].sign)

    def report_faults(self, name: str) -> Iterator[str]:
        """What kktref's report and start file got wrong."""
        facts, reference = self.measured[name].kktref, self._reference(name)
        sign = -1.0 if facts.get("sense") == "maximize" else 1.0
        for key in ("bound_before", "bound_after"):
            if reference.is_passed_by(facts.get(key), sign):
                yield f"the report's {key}, {facts[key]:.8g}, passes {reference.value}"
        if reference.is_beaten_by(facts.get("incumbent"), sign):
            yield f"the report's incumbent, {facts['incumbent']:.8g}, beats {reference.value}"
        if facts.get("start_fault"):
            yield f"the start file is not feasible: {facts['start_fault']}"

    def _reference(self, name: str) -> Reference:
        if self.instance.reference.status != "unknown":
            return self.instance.reference
        signs = (each.sign for each in self.measured.values() if each.run.status != "failed")
        runs = (each.run for each in self.measured.values())
        return Reference.among(runs, next(signs, self.measured[name].sign))


def faults(rows: Sequence[Row], configurations: Sequence[Configuration]) -> list[str]:
    """Every wrong answer, false report and infeasible start."""
    return [
        f"{row.instance.name}, {each.name}: {fault}"
        for row in rows
        for each in configurations
        for fault in (row.wrong(each.name), *row.report_faults(each.name))
        if fault
    ]


def markdown(rows: Sequence[Row], configurations: Sequence[Configuration], limit: float) -> str:
    """A table for each family and for all together, then whatever went wrong."""
    families = sorted({row.instance.family for row in rows})
    groups = {name: [row for row in rows if row.instance.family == name] for name in families}
    if len(groups) > 1:
        groups["all"] = list(rows)
    parts = []
    for name, group in groups.items():
        parts.append(f"### {name}: {len(group)} models, {limit:g} s")
        parts.append(
            _table([_summary(group, each, configurations, limit) for each in configurations])
        )
    notes = [
        f"{row.instance.name}, {each.name}: {row.run(each.name).note}"
        for row in rows
        for each in configurations
        if row.run(each.name).note
    ]
    parts += ["### Wrong", _bullets(faults(rows, configurations))]
    parts += ["### Failed runs, and points that miss the tolerance", _bullets(notes)]
    return "\n\n".join(parts) + "\n"


def per_model(rows: Sequence[Row], configurations: Sequence[Configuration], limit: float) -> str:
    """Each model's seconds, with kktref's share in brackets."""

    def cell(measured: Measurement) -> str:
        run = measured.run
        unsolved = "failed" if run.status == "failed" else "limit"
        text = f"{run.seconds:.2f}" if run.solved_within(limit) else unsolved
        return f"{text} ({measured.kktref['seconds']:.2f})" if measured.kktref else text

    lines = [
        {"Model": row.instance.name} | {c.name: cell(row.measured[c.name]) for c in configurations}
        for row in rows
    ]
    return _table(lines) + "\n"


def _summary(
    rows: Sequence[Row], this: Configuration, every: Sequence[Configuration], limit: float
) -> dict[str, str]:
    runs = [row.run(this.name) for row in rows]
    baseline = [row.run(every[0].name) for row in rows]
    own = [row.measured[this.name].kktref["seconds"] for row in rows if this.uses_kktref]
    acted = Counter(plugin for row in rows for plugin in row.measured[this.name].acted)
    return {
        "Configuration": this.name,
        "Solved": str(sum(run.solved_within(limit) for run in runs)),
        "Failed": str(sum(run.status == "failed" for run in runs)),
        "Wrong": str(sum(row.wrong(this.name) is not None for row in rows)),
        "Mean s": f"{mean_seconds(runs, limit):.2f}",
        f"Speed-up over {every[0].name}": f"{speed_up(baseline, runs, limit):.2f}",
        "Over its solver alone": _over_own_solver(rows, this, every[0], limit),
        "Median kktref s": f"{statistics.median(own):.2f}" if own else "",
        "Plugins acted on": ", ".join(f"{plugin} {acted[plugin]}" for plugin in this.plugins),
    }


def _over_own_solver(
    rows: Sequence[Row], this: Configuration, baseline: Configuration, limit: float
) -> str:
    """On the models that both took, since a size-limited licence refuses some."""
    if this.solver in (baseline.name, this.name) or this.solver not in rows[0].measured:
        return ""
    pairs = [(row.run(this.solver), row.run(this.name)) for row in rows]
    taken = [pair for pair in pairs if all(run.status != "failed" for run in pair)]
    if not taken:
        return ""
    before, after = zip(*taken, strict=True)
    return f"{speed_up(before, after, limit):.2f} on {len(taken)}"


def _table(lines: Sequence[Mapping[str, str]]) -> str:
    columns = [column for column in lines[0] if any(line[column] for line in lines)]
    cells = [columns, ["---"] * len(columns), *([line[c] for c in columns] for line in lines)]
    return "\n".join("| " + " | ".join(c.replace("|", r"\|") for c in row) + " |" for row in cells)


def _bullets(lines: Sequence[str]) -> str:
    return "\n".join(f"- {line}" for line in lines) or "None."
