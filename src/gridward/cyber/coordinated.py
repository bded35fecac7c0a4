"""The devices that fall together, because they share a flaw or stand behind one device.

The attack graph lets devices fall independently, which makes the loss of ten alike relays at once
look impossible. Here they depend fully on each other: whoever can take the hardest member of a
group can take the rest. So a group is as likely as its least likely member.
"""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from typing import NamedTuple

from gridward.cyber.assess import Assessment, rate
from gridward.cyber.findings import Finding
from gridward.cyber.graph import ALMOST_CERTAIN, ways_from
from gridward.cyber.inventory import EVERYWHERE, with_junctions

# The search behind shared devices may take this many steps for each node and link, and these more.
_STEPS_EACH, _STEPS = 8, 200_000


class Group(NamedTuple):
    members: list[int]  # devices that open something
    probability: float
    lead: int  # the shared device, or the likeliest member
    flaw: Finding | None = None  # the shared one


def by_shared_device(
    assessment: Assessment, reached: Mapping[int, float]
) -> tuple[list[Group], list[int]]:
    """The groups behind each device, and the devices that the search had no steps left for.

    A member's probability is that of reaching the shared device, times its likeliest path on
    from there.
    """
    inventory, ways = assessment.inventory, assessment.ways
    size, acts = len(inventory.devices), [bool(at.opens.size) for at in inventory.devices]
    falls = [device.probability for device in assessment.devices]
    # Unlike the attack graph's, these keep the links to entry points.
    successors: list[list[int]] = [[] for _ in range(size + 2 * len(inventory.zones))]
    # What anyone can reach stands behind no device.
    links = [link for link in inventory.links if inventory.name_at(link[0]) != EVERYWHERE]
    for start, end in with_junctions(size, links, inventory.zones):
        successors[start].append(end)
    steps = _STEPS + _STEPS_EACH * (len(successors) + sum(map(len, successors)))
    groups: list[Group] = []
    left: list[int] = []
    searched: dict[tuple[int, ...], Mapping[int, object]] = {}
    for shared in sorted(ways, key=lambda at: -reached[at]):
        after = tuple(successors[shared])
        only_passes_on = not acts[shared] and len(after) == 1 and after[0] < size
        twin = searched.get(after)  # a likelier device with the same links
        if not after or only_passes_on or (twin and (shared in twin or not acts[shared])):
            continue
        if steps < 0:
            left.append(shared)
            continue
        upstream = list(_path_to(shared, ways))
        behind = searched[after] = ways_from(after, successors, falls, upstream)
        steps -= len(upstream) + sum(1 + len(successors[at]) for at in behind)
        chances = {at: reached[shared] * way[0] for at, way in behind.items() if acts[at]}
        if acts[shared]:
            chances[shared] = reached[shared]
        groups += (Group(members, chance, shared) for members, chance in _levels(chances))
    return groups, left


def by_shared_flaw(assessment: Assessment, reached: Mapping[int, float]) -> list[Group]:
    """The groups that have one CVE.

    The exploit works once for all of them. A member's probability is that of the flaw, times that
    of getting to try it, where devices on the way that have the same flaw cost nothing.
    """
    groups: list[Group] = []
    for holders, chance, flaw in _shared_flaws(assessment):
        way_in, chances = _WayIn(assessment, holders), {}
        for at in holders:
            if assessment.inventory.devices[at].opens.size:
                tried = reached[at] / assessment.devices[at].probability
                chances[at] = min(chance * max(tried, way_in.to(at)), ALMOST_CERTAIN)
        groups += (Group(members, level, members[0], flaw) for members, level in _levels(chances))
    return groups


def _shared_flaws(assessment: Assessment) -> Iterator[tuple[list[int], float, Finding]]:
    """Each set of reachable devices that has a CVE in common, and the likeliest such CVE."""
    inventory, settings = assessment.inventory, assessment.settings
    # Devices of one product and version share their findings, which are then read once.
    alike: dict[tuple[int, float], list[int]] = defaultdict(list)
    for at, threat in enumerate(assessment.devices):
        if at in assessment.ways and (threat.finding or threat.basis == "compromised"):
            alike[id(inventory.devices[at].findings), threat.probability].append(at)
    kinds = list(alike.values())
    holders: dict[str, dict[int, None]] = defaultdict(dict)
    worst: dict[str, tuple[float, Finding]] = {}
    for kind, (at, *_) in enumerate(kinds):
        for finding in inventory.devices[at].findings:
            cve, chance = finding.vulnerability.cve, rate(finding, inventory, settings)
            # A flaw that is likelier than its device has been patched.
            if cve and 0 < chance <= assessment.devices[at].probability:
                holders[cve][kind] = None
                if cve not in worst or chance > worst[cve][0]:
                    worst[cve] = (chance, finding)

    def merit(cve: str) -> tuple[float, bool, float]:
        return worst[cve][0], cve in inventory.exploited, inventory.epss.get(cve, 0.0)

    flaws: dict[tuple[int, ...], tuple[float, Finding]] = {}
    for cve in sorted(worst, key=merit, reverse=True):
        flaws.setdefault(tuple(holders[cve]), worst[cve])
    for shared, (chance, flaw) in flaws.items():
        if len(devices := [at for kind in shared for at in kinds[kind]]) > 1:
            yield devices, chance, flaw


class _WayIn:
    """The probability of the likeliest path up to a device, if the holders fall for nothing."""

    def __init__(self, assessment: Assessment, holders: list[int]) -> None:
        self._assessment, self._holders = assessment, set(holders)
        self._through = {-1: 1.0}

    def to(self, device: int) -> float:
        ways, through = self._assessment.ways, self._through
        pending = [ways[device][1]]
        while pending[-1] not in through:
            pending.append(ways[pending[-1]][1])
        chance = through[pending.pop()]
        for at in reversed(pending):
            chance *= 1.0 if at in self._holders else self._assessment.devices[at].probability
            through[at] = chance
        return chance


def _path_to(device: int, ways: Mapping[int, tuple[float, int]]) -> Iterator[int]:
    while device >= 0:
        yield device
        device = ways[device][1]


def _levels(chances: Mapping[int, float]) -> Iterator[tuple[list[int], float]]:
    """All the members; and, lest one hard member hide the attack on the rest, the likeliest few
    for which probability × number is greatest.
    """
    members = sorted(chances, key=lambda at: -chances[at])
    if len(members) > 1:
        best = max(
            range(len(members), 1, -1), key=lambda count: count * chances[members[count - 1]]
        )
        for count in dict.fromkeys((best, len(members))):
            if chance := chances[members[count - 1]]:
                yield members[:count], chance
