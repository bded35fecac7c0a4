"""Everything that an attacker can open, how likely that is, and through which device and flaw."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal

from gridward.base.wording import counted, listing
from gridward.cyber.assess import Assessment, likeliest, remembered
from gridward.cyber.coordinated import Group, by_shared_device, by_shared_flaw
from gridward.cyber.findings import Basis, Finding
from gridward.cyber.graph import AttackGraph
from gridward.cyber.inventory import Elements


@dataclass(frozen=True, slots=True)
class Opening:
    """What is lost at once, by the user's bus numbers, branch rows and unit rows."""

    kind: Literal["bus", "device", "coordinated"]
    buses: tuple[int, ...]
    branches: tuple[int, ...]
    units: tuple[int, ...]
    probability: float
    # The likeliest device that can do it. If coordinated: the shared device, or else the
    # likeliest of those that share the flaw.
    device: str
    finding: Finding | None  # that device's deciding flaw, or the shared one
    basis: Basis  # of that device's probability
    devices: tuple[str, ...]  # those that can each do it; if coordinated, those that act together
    shared: Literal["", "cve", "device"] = ""

    @property
    def cve(self) -> str:
        return self.finding.vulnerability.cve if self.finding else ""


@dataclass(frozen=True, eq=False)
class Openings:
    default_probability: float  # of a bus that is not in `buses`
    buses: Mapping[int, Opening] = field(default_factory=dict)  # that a device opens whole
    devices: tuple[Opening, ...] = ()  # likeliest first
    coordinated: tuple[Opening, ...] = ()  # likeliest first
    warnings: tuple[str, ...] = ()


def find_openings(assessment: Assessment, with_coordinated: bool = True) -> Openings:
    """No two openings have the same elements."""
    default = assessment.default.probability
    if assessment.graph is None:
        return Openings(default)
    targets, graph = _targets(assessment, assessment.graph)
    reached = _reach(assessment, graph)
    single = {
        elements: _single(assessment, elements, graph.controllers[at], reached[at])
        for at, elements in targets.items()
    }
    groups, warnings = _groups(assessment, assessment.graph) if with_coordinated else ([], ())
    together: dict[Elements, Opening] = {}
    for opening in _ranked([_together(assessment, group) for group in groups]):
        elements = Elements(opening.buses, opening.branches, opening.units)
        if elements not in single:
            together.setdefault(elements, opening)
    return Openings(
        default,
        {opening.buses[0]: opening for opening in single.values() if opening.kind == "bus"},
        _ranked([opening for opening in single.values() if opening.kind == "device"]),
        tuple(together.values()),
        warnings,
    )


def opening_slopes(assessment: Assessment, weights: Mapping[Elements, float]) -> list[float]:
    """The derivative of Σ weight × probability by each device's probability, over the openings
    of kind `bus` and `device` with these elements.
    """
    if assessment.graph is None:
        return []
    targets, graph = _targets(assessment, assessment.graph)
    by_target = {at: weights.get(elements, 0.0) for at, elements in targets.items()}
    falls = [device.probability for device in assessment.devices]
    return graph.sensitivity(falls, by_target, assessment.settings)


def _targets(assessment: Assessment, graph: AttackGraph) -> tuple[dict[int, Elements], AttackGraph]:
    """What single devices open, and the graph towards those that can open each."""

    def make() -> tuple[dict[int, Elements], AttackGraph]:
        able: dict[Elements, list[int]] = defaultdict(list)
        for at, device in enumerate(assessment.inventory.devices):
            for elements in _choices(device.opens):
                able[elements].append(at)
        if able == {Elements((bus,)): own for bus, own in graph.controllers.items()}:
            # Only whole buses, which are solved already.
            return {elements.buses[0]: elements for elements in able}, graph
        return dict(enumerate(able)), graph.towards(dict(enumerate(able.values())))

    return remembered(assessment.inventory, ("openings", graph.entries), make)


def _choices(opens: Elements) -> Iterator[Elements]:
    yield from (Elements((bus,)) for bus in opens.buses)
    if opens.size and not _is_one_bus(opens):
        yield opens


def _is_one_bus(elements: Elements) -> bool:
    return elements.size == len(elements.buses) == 1


def _reach(assessment: Assessment, graph: AttackGraph) -> dict[int, float]:
    """A rare target may be hit by no simulated attack, but is as likely as one path to it."""
    ways = assessment.ways
    if graph is assessment.graph:
        reached = {bus: (at.probability, at.error) for bus, at in assessment.buses.items()}
    else:
        falls = [device.probability for device in assessment.devices]
        reached = graph.reach(falls, assessment.settings)
    return {
        target: max(value, *(ways[at][0] for at in graph.controllers[target] if at in ways), 0.0)
        if error
        else value
        for target, (value, error) in reached.items()
    }


def _single(
    assessment: Assessment, elements: Elements, able: Sequence[int], probability: float
) -> Opening:
    devices, first = assessment.inventory.devices, likeliest(able, assessment.ways)
    at = able[0] if first < 0 else first
    return Opening(
        "bus" if _is_one_bus(elements) else "device",
        *elements,
        probability,
        devices[at].name,
        assessment.devices[at].finding,
        "unreachable" if first < 0 else assessment.devices[at].basis,
        tuple(devices[other].name for other in able),
    )


def _groups(assessment: Assessment, graph: AttackGraph) -> tuple[list[Group], tuple[str, ...]]:
    inventory = assessment.inventory
    each = remembered(inventory, ("each device", graph.entries), graph.towards_each_device)
    reached = _reach(assessment, each)
    groups, left = by_shared_device(assessment, reached)
    groups += by_shared_flaw(assessment, reached)
    if not left:
        return groups, ()
    return groups, (
        f"The network is too meshed to follow the coordinated attack through every device. "
        f"Left out: {counted(len(left), 'device')}, reached with a probability of at most "
        f"{reached[left[0]]:.2g}: {listing(inventory.devices[at].name for at in left)}.",
    )


def _together(assessment: Assessment, group: Group) -> Opening:
    devices, lead = assessment.inventory.devices, assessment.devices[group.lead]
    return Opening(
        "coordinated",
        *Elements.union({devices[at].opens for at in group.members}),
        group.probability,
        devices[group.lead].name,
        group.flaw or lead.finding,
        group.flaw.vulnerability.basis if group.flaw else lead.basis,
        tuple(devices[at].name for at in sorted(group.members)),
        "cve" if group.flaw else "device",
    )


def _ranked(openings: list[Opening]) -> tuple[Opening, ...]:
    return tuple(sorted(openings, key=lambda opening: -round(opening.probability, 12)))
