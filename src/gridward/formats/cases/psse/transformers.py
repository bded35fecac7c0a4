"""Transformers, with every code for their ratios (CW), impedances (CZ) and magnetising (CM).

PSS/E puts an ideal transformer t at each winding's bus and the impedance between them, and the
magnetising admittance at the first bus. For two windings that equals one ratio t₁/t₂ at the first
bus with the impedance times t₂². Three windings meet at an auxiliary star bus.
"""

import math
from collections.abc import Iterable, Iterator, Mapping
from itertools import count
from typing import Any, TypeAlias

import numpy as np

from gridward.base.arrays import Complexes, Floats
from gridward.formats.cases.psse.network import RawDraft
from gridward.formats.cases.psse.records import RawFile, Record

# An impedance correction table's number → its ratios or angles, and the factor at each.
Corrections: TypeAlias = Mapping[float, tuple[Floats, Complexes]]

_PAIRS = ("1-2", "2-3", "3-1")
_WINDING_OUT_OF_SERVICE = {2: 1, 3: 2, 4: 0}  # by STAT
_SMALLEST_REACTANCE_PU = 1e-6
_WATTS_PER_MW = 1e6


def add_transformers(raw: RawFile, network: RawDraft) -> None:
    corrections = _corrections(raw)
    stars = star_numbers(bus["number"] for bus in network.buses)
    for record in raw.sections["transformer"]:
        transformer = _Transformer(record, network, corrections)
        if len(transformer.windings) == 2:
            transformer.add_as_branch()
        else:
            transformer.add_as_star(next(stars))


def star_numbers(bus_numbers: Iterable[int]) -> Iterator[int]:
    """The numbers of the three-winding transformers' star buses, in the file's order."""
    return count(10 ** len(str(max(bus_numbers, default=0))) + 1)


def _corrections(raw: RawFile) -> Corrections:
    tables, width = {}, 3 if raw.version >= 34 else 2
    for record in raw.sections["impedance correction"]:
        number, *values = record.numbers() or [0.0]
        points = np.reshape(values[: len(values) // width * width], (-1, width))
        factors = points[:, 1] + (1j * points[:, 2] if width == 3 else 0j)
        steps, factors = points[factors != 0, 0], factors[factors != 0]
        tables[number] = steps[np.argsort(steps)], factors[np.argsort(steps)]
    return tables


class _Transformer:
    def __init__(self, record: Record, network: RawDraft, corrections: Corrections) -> None:
        self.record, self.network, self.corrections = record, network, corrections
        self.impedances, *self.windings = record.following
        self.at = [record.bus(name, network.position_of) for name in "IJK"[: len(self.windings)]]
        self.ratios = [self._ratio(winding) for winding in range(len(self.windings))]
        self.status = record.code("STAT", 1, range(5))
        if self.status and any(winding.number("COD") > 0 for winding in self.windings):
            network.note(
                "automatic tap and angle control is not modelled, so the file's settings are held "
                "for the transformers at these lines",
                record.line,
            )

    def add_as_branch(self) -> None:
        impedance = self._impedance("1-2") * self._correction(0) * self.ratios[1] ** 2
        tap = self.ratios[0] / self.ratios[1]
        if tap != 1 or self.windings[0].number("ANG"):  # or else its buses can be joined
            impedance = impedance or self._least_impedance(self.status != 0)
        self._add(0, self.at[1], impedance, tap, self.status != 0)

    def add_as_star(self, star_number: int) -> None:
        corrections = [self._correction(winding) for winding in range(3)]
        pairs = np.array([self._impedance(pair) for pair in _PAIRS])
        corrects_pairs = self.record.number("ZCOD") == 1
        pairs *= corrections if corrects_pairs else 1
        legs = (pairs + np.roll(pairs, 1) - np.roll(pairs, -1)) / 2
        legs *= 1 if corrects_pairs else corrections
        star = len(self.network.buses)
        self.network.bus_types.append(1)
        self.network.buses.append(
            {
                "number": star_number,
                "vm_pu": self.impedances.positive("VMSTAR", 1.0),
                "va_deg": self.impedances.number("ANSTAR"),
                # Nothing is connected here, so these limits only keep a solver in bounds.
                "vm_min_pu": 0.5,
                "vm_max_pu": 1.5,
                "is_auxiliary": True,
            }
        )
        for winding, leg in enumerate(legs.tolist()):
            in_service = self.status != 0 and _WINDING_OUT_OF_SERVICE.get(self.status) != winding
            if abs(leg) < _SMALLEST_REACTANCE_PU:
                leg = self._least_impedance(in_service)
            self._add(winding, star, leg, self.ratios[winding], in_service)

    def _least_impedance(self, in_service: bool) -> complex:
        if in_service:
            given = f"was given {_SMALLEST_REACTANCE_PU:g} pu, and keeps its ratio,"
            self.network.note(
                f"a winding with no impedance {given} at these lines", self.record.line
            )
        return 1j * _SMALLEST_REACTANCE_PU

    def _add(self, winding: int, to_bus: int, impedance: complex, tap: float, on: bool) -> None:
        data = self.windings[winding]
        # The model's π section lies behind the ratio, and the magnetising admittance before it.
        magnetising = self._magnetising() * tap**2 if winding == 0 else 0j
        columns: dict[str, Any] = {
            "from_bus": self.at[winding],
            "to_bus": to_bus,
            "r_pu": impedance.real,
            "x_pu": impedance.imag,
            "g_from_pu": magnetising.real,
            "b_from_pu": magnetising.imag,
            "tap": tap,
            "shift_deg": data.number("ANG"),
            **self.network.ratings(data, "XFRRAT"),
            "circuit": self.record.text("CKT", "1"),
            "label": self.record.text("CKT", "1"),
        }
        self.network.add_branch(self.record.place, on, **columns)

    def _base_kv(self, winding: int) -> float:
        at = self.at[winding]
        base_kv: float = self.network.buses[at]["base_kv"] if at >= 0 else 1.0
        if base_kv <= 0:
            problem = f"winding {winding + 1} is given in kV, but its bus has no base voltage"
            self.record.refuse(problem, "Give the bus its BASKV.")
        return base_kv if base_kv > 0 else 1.0

    def _nominal_pu(self, winding: int) -> float:
        nominal_kv = self.windings[winding].positive("NOMV", 0.0)
        return nominal_kv / self._base_kv(winding) if nominal_kv else 1.0

    def _ratio(self, winding: int) -> float:
        """The winding's voltage in per unit of its bus's base."""
        code, data = self.record.code("CW", 1, (1, 2, 3)), self.windings[winding]
        if code == 2:
            return data.positive("WINDV", self._base_kv(winding)) / self._base_kv(winding)
        return data.positive("WINDV", 1.0) * (self._nominal_pu(winding) if code == 3 else 1.0)

    def _impedance(self, pair: str) -> complex:
        """In per unit on the system's MVA base."""
        code = self.record.code("CZ", 1, (1, 2, 3))
        real, other = self.impedances.number(f"R{pair}"), self.impedances.number(f"X{pair}", None)
        if code == 1:
            return complex(real, other)
        own_mva = self.impedances.positive(f"SBASE{pair}", self.network.base_mva)
        if code == 3:  # the load loss in W, and |Z|
            real /= _WATTS_PER_MW * own_mva
            other = self._other_leg(other, real, f"the impedance X{pair}", "load loss")
        return complex(real, other) * self.network.base_mva / own_mva

    def _magnetising(self) -> complex:
        real, other = self.record.number("MAG1"), self.record.number("MAG2")
        if self.record.code("CM", 1, (1, 2)) == 1 or real == other == 0:
            return complex(real, other)
        # The no-load loss in W, and the exciting current, both at the nominal voltage.
        own_mva = self.impedances.positive("SBASE1-2", self.network.base_mva)
        real /= _WATTS_PER_MW * own_mva
        other = (
            self._other_leg(other, real, "the exciting current MAG2", "no-load loss")
            if other
            else 0
        )
        return (
            complex(real, -abs(other)) * own_mva / self.network.base_mva / self._nominal_pu(0) ** 2
        )

    def _other_leg(self, magnitude: float, real: float, name: str, loss: str) -> float:
        # Files round both values, so a magnitude may fall a little short.
        if abs(magnitude) < 0.99 * abs(real) and self.status:
            self.record.refuse(
                f"{name} ({magnitude:g} pu) is less than its {loss} alone needs ({real:g} pu)",
                "Give the loss in watts, and check CZ and CM.",
            )
        return math.copysign(math.sqrt(max(magnitude**2 - real**2, 0)), magnitude)

    def _correction(self, winding: int) -> complex:
        data = self.windings[winding]
        if not (number := data.number("TAB")):
            return 1
        if number not in self.corrections or not len(self.corrections[number][0]):
            self.network.note(
                "an impedance correction table is missing, so none is applied at these lines",
                data.line,
            )
            return 1
        steps, factors = self.corrections[number]
        by_angle = abs(data.number("COD")) in (3, 5) or steps[0] <= 0
        setting = data.number("ANG") if by_angle else self.ratios[winding]
        return complex(np.interp(setting, steps, factors))
