"""The figures of an attack and of a sweep, as PNG and SVG.

Matplotlib is used without pyplot, so that no window or global figure is involved.
"""

import io
import warnings
from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from gridward.base.errors import MissingExtraError
from gridward.base.wording import constrained_name, traditional_name
from gridward.dynamics.response import Response
from gridward.formats.documents.records import Document
from gridward.studies.attack import Attack

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

# Orange and blue stay apart for colour-blind readers and in grey print.
_COLOURS = {"traditional": "#d55e00", "constrained": "#0072b2"}
_LIMIT = {"color": "0.35", "linestyle": "--", "linewidth": 0.9}
_SHOWN_BEFORE_S = 5.0
_LABELLED_PLANTS = 20


def attack_figures(attack: Attack, document: Document) -> Iterator[tuple[str, bytes]]:
    """The frequency under both dispatches, and the voltages under each."""
    yield from _saved("attack-frequency", _frequency(attack, document))
    for name in attack.responses:
        yield from _saved(f"attack-{name}-voltages", _voltages(attack, document, name))


def sweep_figures(document: Document) -> Iterator[tuple[str, bytes]]:
    """Each plant's rank by harm against its score."""
    figure, (axes,) = _figure(document, "Harm against score, each plant", [1])
    plants = document["plants"]
    for stable, marker, label in ((True, "o", "Ran to the end"), (False, "X", "Stopped early")):
        if group := [plant for plant in plants if plant["traditional"]["stable"] == stable]:
            cq, rank = ([plant[key] for plant in group] for key in ("cq", "rank"))
            axes.scatter(cq, rank, marker=marker, color=_COLOURS["traditional"], label=label)
    for plant in plants[:_LABELLED_PLANTS]:
        point = (plant["cq"], plant["rank"])
        axes.annotate(str(plant["bus"]), point, xytext=(6, -3), textcoords="offset points")
    correlation = document["rank_correlation"]
    axes.legend(title=correlation and f"Spearman {correlation['spearman']:+.2f}", fontsize="small")
    axes.set(xlabel="CQ", ylabel="Rank by harm (1 is the worst)")
    axes.yaxis.get_major_locator().set_params(integer=True)  # type: ignore[call-arg]
    axes.invert_yaxis()
    yield from _saved("sweep", figure)


def _frequency(attack: Attack, document: Document) -> "Figure":
    figure, (top, bottom) = _figure(document, f"Frequency, plant at bus {attack.bus}", [2.5, 1])
    for name, response in attack.responses.items():
        nadir = f", nadir {response.figures.f_min_hz:.3f} Hz" if response.stable else ""
        label = _label(document, name) + nadir
        top.plot(response.time_s, response.frequency_hz, color=_COLOURS[name], label=label)
        bottom.plot(response.time_s, response.plant_mw, color=_COLOURS[name])
        _mark_stop(top, response, response.frequency_hz[-1], _COLOURS[name])
    nominal, band = document["nominal_hz"], document["band_hz"]
    _limits(top, nominal - band, nominal + band, f"Limits, {nominal:g} ± {band:g} Hz")
    top.set_ylabel("Centre-of-inertia frequency (Hz)")
    bottom.set_ylabel("Plant (MW)")
    bottom.axhline(0, color="0.35", linewidth=0.6)
    _time_axes(attack, top, bottom)
    return figure


def _voltages(attack: Attack, document: Document, name: str) -> "Figure":
    title = f"Voltages, {_label(document, name).lower()}, plant at bus {attack.bus}"
    figure, (top, bottom) = _figure(document, title, [1, 1])
    response, grid = attack.responses[name], attack.dispatches.traditional.grid
    attacked = response.bus_numbers.tolist().index(attack.bus)
    for axes, values in ((top, response.vm_pu), (bottom, response.vm_pu - response.vm_pu[0])):
        axes.plot(response.time_s, values, linewidth=0.7, rasterized=values.shape[1] > 200)
        axes.plot(response.time_s, values[:, attacked], color="black", label=f"Bus {attack.bus}")
    _mark_stop(top, response, response.vm_pu[-1, attacked], "black")
    at = [grid.position_of[bus] for bus in response.bus_numbers.tolist()]
    lowest, highest = grid.buses.vm_min_pu[at].min(), grid.buses.vm_max_pu[at].max()
    if lowest > 0 and np.isfinite(highest):
        _limits(top, lowest, highest, "Widest limits")
    # One scale for both dispatches, so that their figures compare.
    reach = max(1e-4, *(one.figures.max_voltage_change_pu for one in attack.responses.values()))
    bottom.set(ylabel="Change (pu)", ylim=(-1.1 * reach, 1.1 * reach))
    top.set_ylabel("Voltage of every bus (pu)")
    _time_axes(attack, top, bottom)
    return figure


def _figure(document: Document, title: str, heights: list[float]) -> tuple["Figure", list["Axes"]]:
    try:
        from matplotlib.figure import Figure
    except ImportError as error:
        raise MissingExtraError("dynamics", "Drawing the figures") from error

    figure = Figure(figsize=(8, 5.5), layout="constrained")
    panels = figure.subplots(len(heights), sharex=True, height_ratios=heights, squeeze=False)
    data = f"Dynamic data from {document['dyr']}"
    if document["assumed"]:
        data = f"{data}, partly assumed" if document["dyr"] else "Dynamic data assumed (typical)"
    figure.suptitle(f"{title}: {document['attack']['description']}", fontsize="medium")
    note = "".join(filter(str.isprintable, f"{document['case']}. {data}."))
    figure.supxlabel(note, fontsize="small", color="0.3", parse_math=False)
    for axes in panels.flat:
        axes.grid(alpha=0.25)
        axes.ticklabel_format(useOffset=False)
    return figure, list(panels.flat)


def _label(document: Document, name: str) -> str:
    word = (traditional_name if name == "traditional" else constrained_name)(document)
    return f"{word.capitalize()} dispatch"


def _limits(axes: "Axes", low: float, high: float, label: str) -> None:
    axes.axhline(low, label=label, **_LIMIT)  # type: ignore[arg-type]
    axes.axhline(high, **_LIMIT)  # type: ignore[arg-type]


def _mark_stop(axes: "Axes", response: Response, value: float, colour: str) -> None:
    if not response.stable:
        label = f"Stopped at {response.time_s[-1]:.2f} s: {response.outcome.replace('_', ' ')}"
        axes.plot(response.time_s[-1], value, "X", markersize=10, color=colour, label=label)


def _time_axes(attack: Attack, top: "Axes", bottom: "Axes") -> None:
    settings = attack.settings
    for axes in (top, bottom):
        axes.axvspan(settings.start_s, settings.restored_s or settings.start_s, color="0.88")
    bottom.set(xlabel="Time (s)", xlim=(max(0, settings.start_s - _SHOWN_BEFORE_S), settings.end_s))
    top.legend(loc="lower right", fontsize="small", framealpha=0.9)


def _saved(stem: str, figure: "Figure") -> Iterator[tuple[str, bytes]]:
    for kind in ("png", "svg"):
        content = io.BytesIO()
        with warnings.catch_warnings():
            # A file's name may have letters that the font lacks.
            warnings.filterwarnings("ignore", "Glyph .* missing from")
            figure.savefig(content, format=kind, dpi=150)
        yield f"{stem}.{kind}", content.getvalue()
