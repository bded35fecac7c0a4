"""The documents of one attack and of a sweep."""

from dataclasses import asdict

import numpy as np

from gridward.base.arrays import Floats, Ints
from gridward.dynamics.fleet import Fleet, Machine
from gridward.dynamics.models import Role
from gridward.dynamics.response import Response
from gridward.dynamics.settings import DynamicsSettings
from gridward.formats.documents.attack_parts import (
    AttackDocument,
    AttackPart,
    CorrelationPart,
    FiguresPart,
    MachineRow,
    PlantRow,
    ResponsePart,
    SimulationPart,
    SweepDocument,
    SwingRow,
    TracesPart,
)
from gridward.formats.documents.definition import rows, with_warnings
from gridward.formats.documents.records import Document, plain
from gridward.grid.model import Grid
from gridward.studies.attack import Attack, Dispatches
from gridward.studies.attack_sweep import Sweep, SweptPlant, harm_figure

_TRACE_POINTS = 400
_TRACED_BUSES = 30


def attack_document(attack: Attack) -> Document:
    sides = {
        name: ResponsePart(
            **asdict(response.figures),
            assumed=attack.fleet.assumed,
            buses=_buses(response),
            traces=_traces(response, attack.bus),
        )
        for name, response in attack.responses.items()
    }
    body = AttackDocument(
        bus=attack.bus,
        **_setting(attack.dispatches, attack.settings, attack.fleet),
        traditional=sides["traditional"],
        constrained=sides.get("constrained"),
    )
    return with_warnings(body, attack.warnings)


def sweep_document(sweep: Sweep) -> Document:
    plants = [_plant(rank, plant, sweep.fleet) for rank, plant in enumerate(sweep.plants, 1)]
    body = SweepDocument(
        **_setting(sweep.dispatches, sweep.settings, sweep.fleet),
        ranked_by=harm_figure(sweep.settings),
        rank_correlation_=CorrelationPart(**asdict(sweep.correlation))
        if sweep.correlation
        else None,
        plants=plants,
    )
    return with_warnings(body, sweep.warnings)


def _plant(rank: int, plant: SweptPlant, fleet: Fleet) -> PlantRow:
    sides = {name: FiguresPart(**asdict(one)).document for name, one in plant.figures.items()}
    return {
        "rank": rank,
        "bus": plant.bus,
        "cq": plant.cq,
        "assumed": fleet.assumed,
        "traditional": sides.get("traditional"),
        "constrained": sides.get("constrained"),
    }


def _setting(dispatches: Dispatches, settings: DynamicsSettings, fleet: Fleet) -> Document:
    is_integrity = settings.kind == "integrity"
    return SimulationPart(
        state=dispatches.kind,
        method=dispatches.method,
        attack=AttackPart(
            kind=settings.kind,
            start_s=settings.start_s,
            duration_s=None if settings.kind == "trip" else settings.duration_s,
            set_point=settings.set_point if is_integrity else None,
            change=settings.falsified_by if is_integrity else None,
            description=_description(settings),
        ),
        end_s=settings.end_s,
        nominal_hz=fleet.frequency_hz,
        band_hz=settings.band_hz,
        assumed=fleet.assumed,
        dyr=fleet.source,
        machines=_machines(dispatches.traditional.grid, fleet),
        unsupported_models=[
            {
                "model": one.record.model,
                "bus": one.record.bus,
                "line": one.record.line,
                "instead": one.instead,
            }
            for one in fleet.unsupported
        ],
    ).document


def _description(settings: DynamicsSettings) -> str:
    if settings.kind == "trip":
        return f"tripped at {settings.start_s:g} s"
    done = "power withdrawn"
    if settings.kind == "integrity":
        done = f"{settings.set_point} set point falsified by {100 * settings.falsified_by:+g}%"
    return f"{done} from {settings.start_s:g} to {settings.restored_s:g} s"


def _machines(grid: Grid, fleet: Fleet) -> list[MachineRow]:
    units = grid.generators
    return [
        {
            "generator": int(units.row[unit]),
            "bus": int(grid.generator_buses[unit]),
            "rating_mva": machine.rating_mva,
            "inertia_s": machine.devices[Role.MACHINE].values["M"] / 2,
            "machine": _model(machine, Role.MACHINE),
            "governor": _model(machine, Role.GOVERNOR),
            "exciter": _model(machine, Role.EXCITER),
            "stabiliser": _model(machine, Role.STABILISER),
            "assumed": [role.value for role in machine.assumed_roles],
        }
        for unit, machine in fleet.machines.items()
    ]


def _model(machine: Machine, role: Role) -> str | None:
    return machine.devices[role].model if role in machine.devices else None


def _buses(response: Response) -> list[SwingRow]:
    return rows(
        SwingRow,
        {
            "bus": response.bus_numbers,
            "vm_pu": response.vm_pu[0],
            "vm_min_pu": response.vm_pu.min(axis=0),
            "vm_max_pu": response.vm_pu.max(axis=0),
            "max_voltage_change_pu": response.voltage_change_pu,
        },
    )


def _traces(response: Response, bus: int) -> TracesPart:
    """Enough to draw from. Voltages are the attacked bus's and those that moved most."""
    samples, numbers = _thinned(response), response.bus_numbers
    columns = np.lexsort((-response.voltage_change_pu, numbers != bus))[:_TRACED_BUSES]
    change = response.vm_pu - response.vm_pu[0]

    def trace(values: Floats) -> list[float]:
        return plain(values[samples].round(6))

    return TracesPart(
        time_s=trace(response.time_s),
        frequency_hz=trace(response.frequency_hz),
        plant_mw=trace(response.plant_mw),
        lowest_voltage_change_pu=trace(change.min(axis=1)),
        highest_voltage_change_pu=trace(change.max(axis=1)),
        vm_pu={str(numbers[column]): trace(response.vm_pu[:, column]) for column in columns},
    )


def _thinned(response: Response) -> Ints:
    """Evenly chosen samples, with the extremes and both sides of every jump."""
    time_s, frequency = response.time_s, response.frequency_hz
    even = np.linspace(0, len(time_s) - 1, _TRACE_POINTS).round().astype(np.int64)
    voltage_change = np.abs(response.vm_pu - response.vm_pu[0]).max(axis=1)
    extremes = [frequency.argmin(), frequency.argmax(), voltage_change.argmax()]
    jumps = np.argsort(np.abs(np.diff(response.vm_pu, axis=0)).max(axis=1))[-4:]
    return np.unique(np.r_[even, extremes, jumps, jumps + 1])
