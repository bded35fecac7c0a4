"""The dynamic model of every plant: the user's where there is one, and typical data otherwise."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from gridward.base.wording import counted, listing, named_buses
from gridward.dynamics.matching import match_records
from gridward.dynamics.models import SUPPORTED, DynamicData, Record, Role, is_converter, role_of
from gridward.dynamics.settings import DynamicsSettings, TypicalData
from gridward.dynamics.typical import ratings_mva, turbine_mw, typical_model
from gridward.dynamics.values import translate
from gridward.grid.elements import UnitKind
from gridward.grid.model import Grid
from gridward.grid.state import State

# PSS/E takes a classical machine with H = 0 for an infinite bus.
_EXTERNAL_GRID = (
    "An external grid is simulated as one typical plant of its own size, so the frequency moves "
    "far more than in an interconnection. A DYR record of GENCLS with H = 0 makes it infinite"
)
_INFINITE_INERTIA_S = 1e7


@dataclass(frozen=True)
class Device:
    model: str  # ANDES's name
    values: Mapping[str, float]  # on the machine's rating
    assumed: bool


@dataclass(frozen=True)
class Machine:
    """A synchronous machine with its controls."""

    rating_mva: float
    devices: Mapping[Role, Device]

    @property
    def assumed_roles(self) -> list[Role]:
        return [role for role, device in self.devices.items() if device.assumed]


@dataclass(frozen=True)
class Unsupported:
    record: Record
    instead: str


@dataclass(frozen=True, eq=False)
class Fleet:
    """Units in service that are not among `machines` inject constant power, or are loads."""

    frequency_hz: float
    machines: Mapping[int, Machine]  # by generator position
    source: str | None  # the DYR file's name
    unsupported: tuple[Unsupported, ...]
    warnings: tuple[str, ...]

    @property
    def assumed(self) -> bool:
        return any(machine.assumed_roles for machine in self.machines.values())


def assemble_fleet(
    states: Sequence[State], settings: DynamicsSettings, data: DynamicData | None = None
) -> Fleet:
    """One fleet for several dispatches of a grid. The first state's grid gives the limits."""
    grid = states[0].grid
    records, others = match_records(grid, data) if data else ({}, [])
    builder = _Builder(grid, settings.typical)
    builder.unsupported += [Unsupported(record, "left out") for record in others]
    ratings = ratings_mva(states, settings.typical)
    machines = {}
    for generator in np.flatnonzero(grid.is_plant).tolist():
        if machine := builder.machine(generator, records.get(generator, []), ratings[generator]):
            machines[generator] = machine
    frequency_hz, frequency_notes = _frequency(grid, settings)
    source = data.source if data else None
    warnings = (
        *(data.warnings if data else ()),
        *_assumptions(grid, machines, source),
        *_unsupported_notes(builder.unsupported, source),
        *(f"{note}: {named_buses(dict.fromkeys(at))}." for note, at in builder.notes.items()),
        *_dc_notes(grid),
        *frequency_notes,
    )
    return Fleet(frequency_hz, machines, source, tuple(builder.unsupported), warnings)


@dataclass
class _Builder:
    """Makes machines, and keeps what the user must be told about them."""

    grid: Grid
    typical: TypicalData
    unsupported: list[Unsupported] = field(default_factory=list)
    notes: dict[str, list[int]] = field(default_factory=lambda: defaultdict(list))

    def machine(self, generator: int, records: list[Record], estimate_mva: float) -> Machine | None:
        units = self.grid.generators
        if any(is_converter(record.model) for record in records):
            self.unsupported += [Unsupported(r, "the unit holds its output") for r in records]
            return None
        if not records and not units.regulates_voltage[generator]:
            self._note("Generators that do not regulate voltage hold their output", generator)
            return None

        rating = float(estimate_mva)
        if records and units.machine_base_mva[generator] > 0:
            rating = float(units.machine_base_mva[generator])
        elif records:
            self._note("The case gives no machine base, so one was estimated", generator)

        devices, missing = self._from_records(generator, records, rating)
        # A file that describes a machine and no governor means that it has none.
        if Role.MACHINE not in devices and Role.MACHINE not in missing:
            missing |= {Role.MACHINE, Role.GOVERNOR, Role.EXCITER}
        if Role.MACHINE in missing and str(units.label[generator]).startswith("ext_grid "):
            self._note(_EXTERNAL_GRID, generator)
        turbine_pu = turbine_mw(float(units.p_max_mw[generator]), rating) / rating
        for role in missing - devices.keys():
            if role != Role.GOVERNOR or turbine_pu > 0:
                devices[role] = Device(*typical_model(role, self.typical, turbine_pu), assumed=True)
        self._drop_stabiliser_without_exciter(devices, records)
        return Machine(rating, {role: devices[role] for role in Role if role in devices})

    def _from_records(
        self, generator: int, records: list[Record], rating_mva: float
    ) -> tuple[dict[Role, Device], set[Role]]:
        """The devices that can be simulated, and the roles of those that cannot."""
        devices, missing = {}, set()
        for record in records:
            role = role_of(record.model)
            if role and (device := self._device(generator, record, rating_mva)):
                devices[role] = device
            elif role:
                missing.add(role)
                self.unsupported.append(Unsupported(record, f"a typical {role} is assumed"))
            else:
                self.unsupported.append(Unsupported(record, "left out"))
        return devices, missing

    def _device(self, generator: int, record: Record, rating_mva: float) -> Device | None:
        if (model := SUPPORTED.get(record.model)) is None:
            return None
        values = dict(zip(model.names, record.values, strict=True))
        if values.get("_BUS2"):
            self._note("IEEEG1 is not supported with a second, cross-compound machine", generator)
            return None
        if model.approximation:
            self._note(f"{record.model} is simulated {model.approximation}", generator)
        if model.role == Role.MACHINE:
            self._complete_machine(generator, values)
        for note in translate(record.model, model, values, rating_mva / self.grid.base_mva):
            self._note(note, generator)
        used = {name: value for name, value in values.items() if not name.startswith("_")}
        return Device(model.simulated_as, used, assumed=False)

    def _complete_machine(self, generator: int, values: dict[str, float]) -> None:
        units = self.grid.generators
        if not values["H"]:
            self._note("GENCLS with H = 0 is an infinite bus, which holds the frequency", generator)
        values["M"] = 2 * (values.pop("H") or _INFINITE_INERTIA_S)
        values["ra"] = float(units.source_r_pu[generator])
        if "xd2" in values:
            values["xq2"] = values["xd2"]
            # A salient pole has no transient winding on its q axis.
            values.setdefault("xq1", values["xq"])
            values.setdefault("Tq10", values["Td10"])
        elif units.source_x_pu[generator] > 0:
            values["xd1"] = float(units.source_x_pu[generator])
        else:
            values["xd1"] = self.typical.xd_transient_pu
            self._note("GENCLS has no source reactance in the case, so X'd is assumed", generator)

    def _drop_stabiliser_without_exciter(
        self, devices: dict[Role, Device], records: list[Record]
    ) -> None:
        """A stabiliser is tuned for its own exciter, so it does not go on the typical one."""
        if Role.EXCITER in devices and not devices[Role.EXCITER].assumed:
            return
        for record in records:
            if role_of(record.model) == Role.STABILISER:
                del devices[Role.STABILISER]
                self.unsupported.append(Unsupported(record, "left out, for want of its exciter"))

    def _note(self, note: str, generator: int) -> None:
        self.notes[note].append(int(self.grid.generator_buses[generator]))


def _frequency(grid: Grid, settings: DynamicsSettings) -> tuple[float, list[str]]:
    chosen, stated = settings.frequency_hz, grid.frequency_hz
    if chosen and stated and chosen != stated:
        return chosen, [f"{grid.source} says {stated:g} Hz, but {chosen:g} Hz was asked for."]
    if known := chosen or stated:
        return known, []
    return 60.0, [
        f"{grid.source} gives no frequency, so 60 Hz is assumed. Set frequency_hz under "
        "[dynamics], or --frequency, for another."
    ]


def _assumptions(grid: Grid, machines: Mapping[int, Machine], source: str | None) -> list[str]:
    if source is None:
        return [
            "The machine, governor and exciter data are assumed (typical values), so the results "
            "compare dispatches and do not predict this grid. Give a DYR file for real data."
        ]
    assumed = [
        f"{grid.describe_generator(generator)} ({', '.join(machine.assumed_roles)})"
        for generator, machine in machines.items()
        if machine.assumed_roles
    ]
    if not assumed:
        return []
    return [
        f"Typical data are assumed for {len(assumed):,} of {counted(len(machines), 'machine')}, "
        f"which {source} does not describe in full: {listing(assumed)}."
    ]


def _unsupported_notes(unsupported: list[Unsupported], source: str | None) -> list[str]:
    groups: dict[tuple[str, str], list[Record]] = defaultdict(list)
    for entry in unsupported:
        groups[entry.record.model, entry.instead].append(entry.record)
    notes = []
    for (model, instead), records in groups.items():
        buses = dict.fromkeys(record.bus for record in records if record.bus is not None)
        lines = f"line{'s' * (len(records) > 1)} {listing(record.line for record in records)}"
        place = f"at {named_buses(buses)}" if buses else f"on {lines}"
        notes.append(f"{source}: {model} {place} is not supported: {instead}.")
    return notes


def _dc_notes(grid: Grid) -> list[str]:
    units = grid.generators
    terminals = units.bus[units.in_service & (units.kind == UnitKind.DC_TERMINAL)]
    if not len(terminals):
        return []
    return [
        f"DC terminals hold their power: {named_buses(np.unique(grid.buses.number[terminals]))}."
    ]
