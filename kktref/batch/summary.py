"""A finished batch as counts, CSV, JSON and JUnit XML."""

import csv
import io
import json
from collections import Counter
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from xml.etree import ElementTree

from kktref.batch.comparison import Run, speed_up
from kktref.batch.folder import FORMAT_VERSION
from kktref.batch.job import Record, Task
from kktref.errors import printable

_FORMULA_STARTS = ("=", "+", "-", "@")


@dataclass(frozen=True)
class Summary:
    """`reused` counts the records that an earlier run had finished.

    `skipped` has the files that were not taken for models.
    """

    records: Sequence[Record]
    task: Task
    reused: int
    seconds: float
    skipped: Sequence[str] = ()

    @property
    def failures(self) -> list[Record]:
        return [record for record in self.records if record.failure]

    @property
    def doubtful(self) -> list[Record]:
        return [record for record in self.records if record.doubts]

    @property
    def statuses(self) -> Counter[str]:
        return Counter(record.status for record in self.records)

    @property
    def verdicts(self) -> Counter[str]:
        return Counter(record.verdict for record in self.records if record.verdict)

    @property
    def checks(self) -> Counter[str]:
        return Counter(record.check.verdict for record in self.records if record.check)

    def compared(self) -> tuple[list[Run], list[Run]]:
        """The solves before and after, of the models that the solver takes as they are."""
        pairs = [
            (record.before, record.after)
            for record in self.records
            if record.before and record.after and not _why_not_compared(record)
        ]
        return [before for before, _ in pairs], [after for _, after in pairs]

    def not_compared(self) -> list[tuple[Record, str]]:
        """The models that the speed-up leaves out, each with the reason."""
        reasons = ((each, _why_not_compared(each)) for each in self.records if self.task.compare)
        return [(record, reason) for record, reason in reasons if reason]

    def speed_up(self) -> float | None:
        before, after = self.compared()
        return speed_up(before, after, self.task.solve_seconds) if before else None

    def as_json(self) -> str:
        document = {
            "format_version": FORMAT_VERSION,
            "task": asdict(self.task),
            "seconds": self.seconds,
            "statuses": self.statuses,
            "verdicts": self.verdicts,
            "checks": self.checks,
            "failed": len(self.failures),
            "reused": self.reused,
            "skipped": list(self.skipped),
            "speed_up": self.speed_up(),
            "models": [asdict(each) | {"failed": bool(each.failure)} for each in self.records],
        }
        # Through Python's lenient reader, which turns an infinite limit into null.
        strict = json.loads(json.dumps(document), parse_constant=lambda constant: None)
        return json.dumps(strict, indent=1) + "\n"

    def as_csv(self) -> str:
        rows = [_csv_row(record) for record in self.records]
        text = io.StringIO()
        writer = csv.DictWriter(text, list(rows[0]), lineterminator="\n")
        writer.writeheader()
        writer.writerows(rows)
        return text.getvalue()

    def as_junit(self) -> str:
        """A test case for each model. An undecided or assumed one is skipped: it did not pass."""
        root = ElementTree.Element("testsuites")
        suite = ElementTree.SubElement(root, "testsuite", name="kktref batch")
        suite.extend([_test_case(record) for record in self.records])
        counted = {"failures": "*/failure", "errors": "*/error", "skipped": "*/skipped"}
        for name, path in {"tests": "testcase", **counted}.items():
            suite.set(name, str(len(suite.findall(path))))
        suite.set("time", f"{self.seconds:.3f}")
        ElementTree.indent(root)
        return f'<?xml version="1.0" encoding="utf-8"?>\n{ElementTree.tostring(root, "unicode")}\n'


def _why_not_compared(record: Record) -> str | None:
    if not (record.before and record.after):
        return f"it has no output ({record.status})"
    if record.before.status == "failed":
        return f"the solver failed on the input: {record.before.note}"
    return None


def _csv_row(record: Record) -> dict[str, object]:
    row: dict[str, object] = {
        "source": record.source,
        "status": record.status,
        "failed": int(record.failure is not None),
        "seconds": round(record.seconds, 3),
        "output": record.output,
        "passes": " ".join(record.passes),
        **{key: record.objective.get(key) for key in ("bound_before", "bound_after", "incumbent")},
        "verdict": record.verdict,
    }
    for side, run in (("before", record.before), ("after", record.after)):
        row[f"{side}_status"] = run and run.status
        row[f"{side}_seconds"] = run and round(run.seconds, 3)
        row[f"{side}_objective"] = run and run.objective
    row["message"] = record.failure[1] if record.failure else _findings(record)
    row["warnings"] = " | ".join(text.partition("\n")[0] for text in record.warnings)
    row |= _check_columns(record)
    return {key: _inert(value) if isinstance(value, str) else value for key, value in row.items()}


def _findings(record: Record) -> str:
    return "; ".join(filter(None, (record.evidence, record.check.assumed if record.check else "")))


def _check_columns(record: Record) -> dict[str, object]:
    check = record.check
    return {
        "certificate": record.certificate,
        "check_verdict": check and check.verdict,
        "check_reason": check and check.reason,
        "check_assumptions": check and " | ".join(check.assumptions),
        "check_bound": check and check.bound,
        "check_seconds": check and round(check.seconds, 3),
    }


def _inert(text: str) -> str:
    """One line that no spreadsheet runs, also where it splits cells at semicolons."""
    parts = printable(text.partition("\n")[0]).split(";")
    return ";".join(f"'{p}" if p.lstrip(' "').startswith(_FORMULA_STARTS) else p for p in parts)


def _test_case(record: Record) -> ElementTree.Element:
    case = ElementTree.Element(
        "testcase", classname="kktref", name=printable(record.source), time=f"{record.seconds:.3f}"
    )
    if record.check:
        properties = ElementTree.SubElement(case, "properties")
        for name, value in _check_columns(record).items():
            if value not in (None, ""):
                text = printable(str(value))
                ElementTree.SubElement(properties, "property", name=name, value=text)
    if record.failure:
        kind, cause = map(printable, record.failure)
        tag = "failure" if record.is_finished else "error"
        ElementTree.SubElement(case, tag, type=kind, message=cause.partition("\n")[0]).text = cause
    elif record.doubts:
        message = "; ".join(f"{kind}: {cause}" for kind, cause in record.doubts)
        ElementTree.SubElement(case, "skipped", message=printable(message))
    if record.warnings:
        ElementTree.SubElement(case, "system-err").text = printable("\n".join(record.warnings))
    return case
