"""Models solved against time, as SVG text that needs no plotting library, script or font."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from html import escape

from kktref.batch.comparison import Run

_WIDTH, _LEFT, _RIGHT, _TOP, _BOTTOM = 720, 60, 696, 16, 316
_LEGEND_TOP, _LEGEND_STEP = 376, 20
_COLOURS = ("#555555", "#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9")
_DASHES = ("none", "7 4", "2 3")
_SHORTEST = 0.01


@dataclass(frozen=True)
class _Axes:
    """Seconds on a logarithmic scale, and a count of models."""

    first: float
    last: float
    models: int

    def x(self, seconds: float) -> float:
        share = math.log(max(seconds, self.first) / self.first) / math.log(self.last / self.first)
        return round(_LEFT + share * (_RIGHT - _LEFT), 1)

    def y(self, count: int) -> float:
        return round(_BOTTOM - count / self.models * (_BOTTOM - _TOP), 1)


def solved_against_time(runs: Mapping[str, Sequence[Run]], limit: float) -> str:
    """One curve for each label: how many of its runs had finished by each time."""
    times = {
        label: sorted(run.seconds for run in group if run.solved_within(limit))
        for label, group in runs.items()
    }
    quickest = min((solved[0] for solved in times.values() if solved), default=limit)
    first = 10.0 ** math.floor(math.log10(min(max(quickest, _SHORTEST), limit / 10)))
    axes = _Axes(first, limit, max([1, *map(len, runs.values())]))
    height = _LEGEND_TOP + _LEGEND_STEP * ((len(runs) + 1) // 2)
    parts = [
        f'<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 {_WIDTH} {height}" role="img" '
        'font-family="sans-serif" font-size="13" fill="#222">',
        "<title>Models solved against time</title>",
        f'<rect width="{_WIDTH}" height="{height}" fill="white"/>',
        *_grid(axes),
    ]
    for index, (label, solved) in enumerate(times.items()):
        parts += _curve(axes, index, f"{label}: {len(solved)} of {len(runs[label])}", solved)
    return "\n".join([*parts, "</svg>\n"])


def _grid(axes: _Axes) -> Iterator[str]:
    decades = range(round(math.log10(axes.first)), math.ceil(math.log10(axes.last)))
    ticks = [10.0**k for k in decades if axes.x(10.0**k) < _RIGHT - 30]
    for seconds in (*ticks, axes.last):
        yield f'<path d="M{axes.x(seconds)} {_TOP}V{_BOTTOM}" stroke="#ddd"/>'
        yield _text(axes.x(seconds), _BOTTOM + 18, f"{seconds:g}", "middle")
    steps = (digit * 10**power for power in range(9) for digit in (1, 2, 5))
    for count in range(0, axes.models + 1, next(s for s in steps if axes.models / s <= 8)):
        yield f'<path d="M{_LEFT} {axes.y(count)}H{_RIGHT}" stroke="#ddd"/>'
        yield _text(_LEFT - 8, axes.y(count) + 4, str(count), "end")
    yield _text((_LEFT + _RIGHT) / 2, _BOTTOM + 38, "seconds", "middle")
    label = _text(-(_TOP + _BOTTOM) / 2, 18, "models solved", "middle")
    yield f'<g transform="rotate(-90)">{label}</g>'


def _curve(axes: _Axes, index: int, label: str, solved: Sequence[float]) -> Iterator[str]:
    dash = _DASHES[index // len(_COLOURS) % len(_DASHES)]
    colour = _COLOURS[index % len(_COLOURS)]
    style = f'fill="none" stroke="{colour}" stroke-width="2" stroke-dasharray="{dash}"'
    steps = "".join(f"H{axes.x(seconds)}V{axes.y(k)}" for k, seconds in enumerate(solved, 1))
    yield f'<path d="M{_LEFT} {_BOTTOM}{steps}H{_RIGHT}" {style}/>'
    x, y = _LEFT + index % 2 * (_RIGHT - _LEFT) // 2, _LEGEND_TOP + index // 2 * _LEGEND_STEP
    yield f'<path d="M{x} {y}h24" {style}/>'
    yield _text(x + 30, y + 4, label, "start")


def _text(x: float, y: float, text: str, anchor: str) -> str:
    return f'<text x="{x}" y="{y}" text-anchor="{anchor}">{escape(text)}</text>'
