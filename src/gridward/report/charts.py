"""Line charts, as the geometry that templates/parts/chart.html turns into SVG."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from gridward.report.time_ticks import time_ticks
from gridward.report.words import number

WIDTH, HEIGHT = 540, 270
LEFT, RIGHT, TOP, BOTTOM = 68, 514, 12, 228
_MOST_DOTS = 60
_PIXELS_A_DIGIT = 9.5  # in the larger type of a narrow page


class Series(NamedTuple):
    label: str
    x: Sequence[float]
    y: Sequence[float | None]  # None leaves a gap


class Axis(NamedTuple):
    low: float
    high: float
    ticks: dict[float, str]
    start: float  # in pixels
    end: float

    def pixel(self, value: float) -> float:
        part = (value - self.low) / (self.high - self.low)
        return round(self.start + part * (self.end - self.start), 1)

    @property
    def labels(self) -> list[tuple[float, str]]:
        return [(self.pixel(tick), text) for tick, text in self.ticks.items()]


class Line(NamedTuple):
    label: str
    path: str
    dots: list[tuple[float, float]]
    is_one_point: bool


@dataclass(frozen=True)
class Chart:
    title: str
    x_title: str
    x: Axis
    y: Axis
    lines: list[Line]
    limits: tuple[str, Sequence[float]] | None  # a label, and levels to rule
    span: tuple[str, float, float] | None  # a label, and a stretch of x to shade
    size = (WIDTH, HEIGHT)


def line_chart(
    title: str,
    x_title: str,
    series: Sequence[Series],
    limits: tuple[str, Sequence[float]] | None = None,
    span: tuple[str, float, float] | None = None,
    counts_x: bool = False,
    times_x: bool = False,
) -> Chart:
    """`title` names the quantity on the y axis.

    `counts_x` keeps the x ticks whole. With `times_x`, x is in seconds from 1970.
    """
    xs = [x for one in series for x in one.x] + list(span[1:] if span else ())
    ys = [y for one in series for y in one.y if y is not None] + list(limits[1] if limits else ())
    y_axis = _axis(ys, BOTTOM, TOP)
    left = max(LEFT, _PIXELS_A_DIGIT * max(map(len, y_axis.ticks.values())))
    x_axis = _time_axis(xs, left) if times_x else _axis(xs, left, RIGHT, float(counts_x))
    lines = [_line(one, x_axis, y_axis) for one in series]
    return Chart(title, x_title, x_axis, y_axis, lines, limits, span)


def _axis(values: Sequence[float], start: float, end: float, least_step: float = 0) -> Axis:
    low, high = min(values, default=0.0), max(values, default=0.0)
    # A solver's rounding must not be blown up to look like a movement.
    if high - low < (least := 1e-4 * max(abs(low), abs(high), 1)):
        low, high = (low - least, high + least) if abs(high) > least else (0.0, 1.0)
    rough = max((high - low) / 7, least_step)
    power = 10.0 ** math.floor(math.log10(rough))
    step = next(power * factor for factor in (1, 2, 5, 10) if power * factor >= rough)
    ticks = step * np.arange(math.floor(low / step + 1e-6), math.ceil(high / step - 1e-6) + 1)
    decimals = max(0, -math.floor(math.log10(step) + 1e-9))
    labels = {tick: number(tick, decimals) for tick in ticks.tolist()}
    return Axis(min(labels), max(labels), labels, start, end)


def _time_axis(seconds: Sequence[float], left: float) -> Axis:
    low, high = min(seconds), max(seconds)
    margin = float(low == high)
    return Axis(low - margin, high + margin, time_ticks(low, high), left, RIGHT)


def _line(series: Series, x_axis: Axis, y_axis: Axis) -> Line:
    points = [
        None if y is None else (x_axis.pixel(x), y_axis.pixel(y))
        for x, y in zip(series.x, series.y, strict=True)
    ]
    before, after = [None, *points[:-1]], [*points[1:], None]
    path, dots = [], []
    for previous, point, following in zip(before, points, after, strict=False):
        if point:
            path.append(f"{'L' if previous else 'M'}{point[0]:g} {point[1]:g}")
            if len(points) <= _MOST_DOTS or not (previous or following):
                dots.append(point)
    return Line(series.label, "".join(path), dots, is_one_point=len(points) == 1)
