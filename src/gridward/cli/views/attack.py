"""An attack side by side for the two dispatches, and a sweep as a ranking."""

from typing import Any

from gridward.base.wording import attacked_names
from gridward.cli.terminal import number, say, say_rest, table
from gridward.cli.views.devices import show_compromise, show_statuses

_PLANTS_SHOWN = 15
_ROWS = (
    ("Plant's output (MW)", "plant_mw", 1),
    ("Its largest change (MW)", "max_plant_change_mw", 1),
    ("Other governors' reserve (MW)", "reserve_mw", 1),
    ("Nadir (Hz)", "f_min_hz", 3),
    ("Peak (Hz)", "f_max_hz", 3),
    ("At the end (Hz)", "f_final_hz", 3),
    ("Steepest rate over 0.5 s (Hz/s)", "max_rocof_hz_per_s", 3),
    ("Time outside the limits (s)", "time_outside_limits_s", 1),
    ("Largest voltage change (pu)", "max_voltage_change_pu", 4),
    ("Lowest voltage (pu)", "vm_min_pu", 4),
    ("Largest rotor swing (deg)", "max_angle_swing_deg", 1),
)
_HARM = {
    "max_frequency_change_hz": ("frequency", "Hz", 3),
    "max_voltage_change_pu": ("voltage", "pu", 4),
}


def show_attack(document: dict[str, Any]) -> None:
    _show_heading(document, f"plant at bus {document['bus']}")
    sides = {label: document[key] for label, key in _dispatches(document).items()}
    rows = [
        [label, *(number(side[key], decimals) for side in sides.values())]
        for label, key, decimals in _ROWS
    ]
    # A simulation that stops at once leaves figures that would pass for calm.
    stops = [None if side["stable"] else side["simulated_s"] for side in sides.values()]
    if any(stop is not None for stop in stops):
        rows.insert(0, ["STOPPED; figures only until (s)", *(number(stop, 2) for stop in stops)])
    table(["", *sides], rows, text=[""])
    say()
    band = f"{document['nominal_hz']:g} +/- {document['band_hz']:g} Hz"
    for label, side in sides.items():
        if not side["stable"]:
            stop = f"stopped at {side['simulated_s']:.2f} s: {side['reason']}"
            say(f"{label} dispatch: NOT STABLE, {stop}.", "bold red")
        elif side["time_outside_limits_s"]:
            say(f"{label} dispatch: stays in synchronism, but leaves {band}.")
        else:
            say(f"{label} dispatch: stays in synchronism and within {band}.")
    _show_spent_governors(document, list(sides.values())[-1])


def _show_spent_governors(document: dict[str, Any], side: dict[str, Any]) -> None:
    """The usual reason for a deep nadir: a cheap dispatch leaves few governors any room."""
    falls = side["f_min_hz"] < document["nominal_hz"] - document["band_hz"]
    if falls and 2 * side["governors_at_limit"] > side["governors"]:
        say(
            f"{side['governors_at_limit']:,} of the {side['governors']:,} other governors start "
            "at their upper limit, and cannot make up the loss."
        )
        if document["assumed"]:
            say("Typical governors stop at Pmax times the setting dynamics.typical.valve_limit_pu.")


def show_sweep(document: dict[str, Any]) -> None:
    _show_heading(document, "each plant in turn")
    key, plants, sides = document["ranked_by"], document["plants"], _dispatches(document)
    quantity, unit, decimals = _HARM[key]

    def harm(side: dict[str, Any]) -> str:
        if side["stable"]:
            return number(side[key], decimals)
        return f"{side['outcome'].replace('_', ' ')}, {side['simulated_s']:.1f} s"

    say(f"Harm is the largest change of {quantity}; a simulation that stops ranks above all.")
    table(
        ["Rank", "Bus", "CQ", "MW", *(f"{label} ({unit})" for label in sides)],
        (
            [
                *(plant["rank"], plant["bus"], number(plant["cq"], 3)),
                number(plant["traditional"]["plant_mw"]),
                *(harm(plant[name]) for name in sides.values()),
            ]
            for plant in plants[:_PLANTS_SHOWN]
        ),
    )
    say_rest(len(plants), _PLANTS_SHOWN, "plants")
    say()
    if correlation := document["rank_correlation"]:
        say(
            f"Rank correlation of CQ with harm: {correlation['spearman']:+.2f} "
            f"(Spearman, {len(plants):,} plants, p = {correlation['p_value']:.2f})."
        )
    else:
        say("Too few plants differ for a rank correlation.")


def _show_heading(document: dict[str, Any], target: str) -> None:
    show_compromise(document)
    say(f"{document['case']}, {target}: {document['attack']['description']}.", "bold")
    if document["dyr"]:
        say(f"Dynamic data: {document['dyr']}{', partly assumed' if document['assumed'] else ''}.")
    else:
        say("Dynamic data: assumed (typical values).")
    show_statuses(document["device_status"])
    say()


def _dispatches(document: dict[str, Any]) -> dict[str, str]:
    return {name.capitalize(): key for key, name in attacked_names(document).items()}
