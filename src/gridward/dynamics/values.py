"""From a control's values as PSS/E means them to those that give the same in ANDES."""

from collections.abc import Iterator

from gridward.dynamics.models import Model, Role

# By ANDES's model: the power of (machine base / system base) that each value lacks there.
_REBASED = {
    "IEEEG1": {"UO": 1, "UC": 1},
    "IEESGO": {"K1": 1},
    "HYGOV": {"Tw": -1, "Dt": -1},
    "ESST3A": {"KI": -1, "XL": -1},
    "ESST4B": {"KI": -1, "XL": -1},
}
# (lead, lag). As in PSS/E, a lag of 0 takes the block out.
_EXCITER_LEADS = (("TC", "TB"), ("TC1", "TB1"))
_LEADS = {
    "TGOV1": (("T2", "T3"),),
    "IEESGO": (("T2", "T3"),),
    "IEEEG1": (("T2", "T1"),),
    "IEEEST": (("T1", "T2"), ("T3", "T4")),
    "ST2CUT": (("T5", "T6"), ("T7", "T8"), ("T9", "T10")),
}
# A value, what it is when it does nothing, and why it can do nothing here.
_NOT_APPLIED = (
    ("_SWITCH", 0, "PSS/E reserves it"),
    ("UELc", 1, "no underexcitation limiter is simulated"),
    ("VOSc", 1, "a stabiliser acts on the voltage error"),
    *((f"_K{stage}", 0, "there is no second shaft") for stage in (2, 4, 6, 8)),
)
_DC_EXCITERS = ("ESDC2A", "EXDC2", "IEEET1", "IEEEX1")
# ANDES takes a first saturation factor of exactly 0 for no saturation at all.
_ALMOST_NONE = 1e-12


def translate(name: str, model: Model, values: dict[str, float], rating_pu: float) -> list[str]:
    """Change `values` in place, and return a sentence for each that has no effect."""
    simulated = model.simulated_as
    idle = [
        (value, reason)
        for value, usual, reason in _NOT_APPLIED
        if values.get(value, usual) != usual
    ]
    leads = _EXCITER_LEADS if model.role == Role.EXCITER else _LEADS.get(simulated, ())
    idle += [(lead, f"{lag} is 0") for lead, lag in leads if values.get(lead) and not values[lag]]
    idle += [*_saturation(values), *_rate_feedback(values)]
    if simulated == "IEEEG1":
        _share_the_shaft(values)
    elif simulated == "IEEEST":
        idle += _order_the_filter(values)
    elif simulated in _DC_EXCITERS and not values["VRMAX"]:
        idle += _ceiling_from_saturation(values)
    for value, power in _REBASED.get(simulated, {}).items():
        values[value] *= rating_pu**power
    return [f"{name}'s {value.strip('_c')} has no effect, since {reason}" for value, reason in idle]


def _saturation(values: dict[str, float]) -> Iterator[tuple[str, str]]:
    """A parabola goes through the two points, if they rise."""
    first, second = ("S10", "S12") if "S10" in values else ("SE1", "SE2")
    if not (values.get(first) or values.get(second)):
        return
    points = [(values.get("E1", 1.0), values[first]), (values.get("E2", 1.2), values[second])]
    (low_e, low_s), (high_e, high_s) = sorted(points)
    if not (0 < low_e < high_e and 0 <= low_e * low_s < high_e * high_s):
        values[first] = values[second] = 0.0
        yield f"saturation ({first}, {second})", "its two points are not on a rising curve"
        return
    values[first], values[second] = low_s or _ALMOST_NONE, high_s
    if "E1" in values:
        values["E1"], values["E2"] = low_e, high_e


def _rate_feedback(values: dict[str, float]) -> Iterator[tuple[str, str]]:
    gain = next((name for name in ("KF", "KF1") if name in values), None)
    time = "TF" if "TF" in values else "TF1"
    if gain and not values[time]:
        if values[gain]:
            yield gain, f"{time} is 0"
        values[gain], values[time] = 0.0, 1.0


def _share_the_shaft(values: dict[str, float]) -> None:
    """ANDES scales the stages' fractions to a sum of 1, so the valve must stand for their sum."""
    total = sum(values[f"K{stage}"] for stage in (1, 3, 5, 7))
    for name in ("K", "UO", "UC", "PMAX", "PMIN"):
        values[name] *= total


def _order_the_filter(values: dict[str, float]) -> Iterator[tuple[str, str]]:
    """ANDES divides the numerator by the second denominator alone, so that is the higher one."""
    first, second = ((values[f"A{n + 1}"] != 0, values[f"A{n}"] != 0) for n in (1, 3))
    if first > second:
        values |= {f"A{n}": values[f"A{(n + 1) % 4 + 1}"] for n in (1, 2, 3, 4)}
    if values["A6"] and not values["A4"]:
        values["A6"] = 0.0
        yield "A6", "A2 and A4 are 0"
    if values["A5"] and not (values["A3"] or values["A4"]):
        yield "A5", "A1 to A4 are 0"


def _ceiling_from_saturation(values: dict[str, float]) -> Iterator[tuple[str, str]]:
    """VRMAX = 0 asks for the regulator output that holds the exciter at E2."""
    ceiling = (values["SE2"] + max(values["KE"], 0)) * values["E2"]
    values["VRMAX"] = ceiling or 999.0
    if ceiling:
        values["VRMIN"] = -ceiling
        yield "VRMIN", "VRMAX = 0 takes both limits from the saturation curve"
    else:
        yield "VRMAX", "it is 0 and no saturation curve gives it"
