import random
import re
from itertools import pairwise, product

import numpy as np
import pytest

from gridward.cyber import coordinated, diagram
from gridward.cyber.assess import DeviceThreat, assess, assess_devices
from gridward.cyber.inventory import Device, Elements, Inventory
from gridward.cyber.openings import find_openings, opening_slopes
from gridward.cyber.settings import AttackerSettings
from gridward.cyber.vectors import OPEN_DOOR as P
from gridward.cyber.vectors import WELL_PROTECTED

OPEN = "AV:N/AC:L/PR:N/UI:N"


def told(openings):
    return [(o.buses, o.branches, o.units, pytest.approx(o.probability)) for o in openings]


@pytest.mark.parametrize(
    ("cell", "branches", "units"),
    [
        ("branch 12", (12,), ()),
        ("Branches 3, 4 and 5; unit 7", (3, 4, 5), (7,)),
        ("16-14", (23,), ()),
        ("line 14 – 16; from bus 1 to bus 2", (1, 23), ()),
        *(
            (f"15-21{end}", (26,), ())
            for end in (" ckt 2", "-2", "#2", " (2)", " '2 '", ":2", " 2")
        ),
        ("G7, 8", (), (7, 8)),
        *(
            (name, (), (2,))
            for name in ("unit 1 at bus 2", "gen 2:1", "bus 2 machine 1", "machine '1'@2", "2#1")
        ),
    ],
)
def test_the_ways_to_name_branches_and_units(joined, cell, branches, units):
    (device,) = joined(f'bus,device,operates\n16,relay,"{cell}"\n').devices
    assert device.opens == ((), branches, units)


@pytest.mark.parametrize(
    ("cell", "message"),
    [
        ("12", "names no branch or unit"),
        ("branch 3 4", "names no branch or unit"),
        ("14-16, 2", "names no branch or unit"),
        ("14-16 1-2", "no such circuit"),
        (";", "names no branch or unit"),
        ("branch 99", "no branch in service has this row"),
        ("15-21", r"circuit '1' \(row 25\), circuit '2' \(row 26\)"),
        ("1-24", "no branch in service joins"),
        ("unit 1 at bus 3", "has no generator"),
    ],
)
def test_a_name_that_is_wrong_or_unclear_is_passed_over_with_its_cell(joined, cell, message):
    inventory = joined(f'bus,device,operates\n16,relay,"{cell}"\n')
    assert re.search(f"row 2, column 'operates'.*{message}", inventory.warnings[0])
    assert inventory.devices[0].operates is None


def test_a_row_taken_for_an_id_or_a_bus_is_warned_of(joined):
    table = "bus,device,operates\n16,a,unit 1\n1,b,unit 1\n16,c,14-16\n16,d,1-2\n,e,1-2\n"
    warning, _ = joined(table).warnings
    assert warning.endswith("a row of the case: row 2, row 5.")


def test_a_relay_counts_for_the_score_of_its_bus_but_opens_only_what_it_names(joined):
    assessment = assess(
        joined(
            "bus,device,cvss,operates,controls\n"
            f"16,main,{OPEN},14-16,\n16,backup,5.0,branch 23,\n16,rtu,,,\n"
            f"15,bay,{OPEN},15-24,yes\n,governor,{OPEN},unit 1,\n,scada,5.0,,7 8\n"
        )
    )
    assert assessment.buses[16].probability > P == assessment.buses[1].probability
    found = find_openings(assessment)
    assert {bus: (at.device, at.probability) for bus, at in found.buses.items()} == {
        16: ("rtu", WELL_PROTECTED),
        15: ("bay", P),
        7: ("scada", P / 2),
        8: ("scada", P / 2),
    }
    assert told(found.devices) == [
        ((), (23,), (), 1 - (1 - P) * (1 - P / 2)),
        ((15,), (27,), (), P),
        ((), (), (1,), P),
        ((7, 8), (), (), P / 2),
    ]
    assert (found.devices[0].device, found.devices[0].devices) == ("main", ("main", "backup"))
    assert found.coordinated == ()


def test_a_gateway_opens_what_stands_behind_it_and_a_hard_device_hides_nothing(joined):
    table = f"bus,device,cvss\n,vpn,{OPEN}\n,gw,{OPEN}\n1,a,{OPEN}\n2,b,{OPEN}\n3,c,\n"
    found = find_openings(assess(joined(table, "from,to\nvpn,gw\ngw,a\ngw,b\ngw,c\na,gw\n")))
    assert told(found.coordinated) == [
        ((1, 2), (), (), P**3),
        ((1, 2, 3), (), (), P**2 * WELL_PROTECTED),
    ]
    assert {(at.device, at.shared) for at in found.coordinated} == {("gw", "device")}


def test_gateways_that_overlap_each_have_their_attack(joined):
    table = "bus,device,cvss\n,east,10\n,west,5\n1,a,10\n2,b,10\n3,c,10\n"
    found = find_openings(assess(joined(table, "from,to\neast,a\neast,b\nwest,b\nwest,c\n")))
    assert told(found.coordinated) == [((1, 2), (), (), P * P), ((2, 3), (), (), P * P / 2)]


def test_one_cve_works_once_for_all_who_have_it(joined):
    rows = [(",gw", 1), ("1,a", 1), ("2,b", 1), ("7,c", 2), ("13,d", 2), ("13,e", 3), ("13,f", 3)]
    table = "bus,device,cve,cvss\n" + "".join(f"{at},CVE-2099-000{n},{OPEN}\n" for at, n in rows)
    inventory = joined(table, "from,to\ngw,a\ngw,b\n")
    found = find_openings(assess(inventory))
    assert found.buses[1].probability == pytest.approx(P * P)
    assert told(found.coordinated) == [((1, 2), (), (), P), ((7, 13), (), (), P)]
    assert [(at.shared, at.cve[-1]) for at in found.coordinated] == [("cve", "1"), ("cve", "2")]
    patched = find_openings(assess(inventory, AttackerSettings(patched=("gw", "c"))))
    assert told(patched.coordinated) == [((1, 2), (), (), WELL_PROTECTED * P)]


def test_random_networks_equal_enumeration():
    for seed in range(40):
        rng, size = random.Random(seed), 7
        links = [(rng.randrange(size), rng.randrange(size)) for _ in range(10)]
        choices = [None, Elements((), (1,)), Elements((), (1, 2)), Elements((2,), (), (1,))]
        devices = [
            Device(f"d{at}", None, (at % 3,), at < 2, operates=rng.choice(choices))
            for at in range(size)
        ]
        falls = np.array([rng.uniform(0.05, 0.9) for _ in devices])
        threats = [DeviceThreat(p, "vector") for p in falls]
        inventory = Inventory(tuple(devices), tuple(links))
        assessment = assess_devices(inventory, AttackerSettings(), threats)
        fallen = np.array(list(product([False, True], repeat=size)))
        weight = np.where(fallen, falls, 1 - falls).prod(axis=1)
        reached = fallen & (np.arange(size) < 2)
        for _, (start, end) in product(range(size), links):
            reached[:, end] |= reached[:, start] & fallen[:, end]
        found = find_openings(assessment)
        for opening in (*found.buses.values(), *found.devices):
            elements = Elements(opening.buses, opening.branches, opening.units)
            able = [
                at
                for at, device in enumerate(devices)
                if device.opens == elements
                or (opening.kind == "bus" and opening.buses[0] in device.opens.buses)
            ]
            hit = reached[:, able].any(axis=1)
            assert opening.probability == pytest.approx(weight[hit].sum())
            slopes = (weight * hit) @ np.where(fallen, 1 / falls, -1 / (1 - falls))
            assert opening_slopes(assessment, {elements: 1.0}) == pytest.approx(slopes, abs=1e-12)
        for opening in found.coordinated:
            members = [inventory.position_of[name] for name in opening.devices]
            assert 0 < opening.probability <= (weight @ reached)[members].min() + 1e-12
        every = [*found.buses.values(), *found.devices, *found.coordinated]
        assert len({(at.buses, at.branches, at.units) for at in every}) == len(every)


def test_a_sampled_graph_gives_the_same_attacks(joined, monkeypatch):
    for name in ("_BUS_BUDGET", "_SMALLEST_BUS_BUDGET"):
        monkeypatch.setattr(diagram, name, 0)
    table = "bus,device,cvss\n,gw,10\n1,a,10\n2,b,10\n"
    found = find_openings(assess(joined(table, "from,to\ngw,a\ngw,b\n")))
    (both,) = found.coordinated
    assert [both.probability, found.buses[1].probability] == pytest.approx([P * P] * 2, abs=0.01)


def test_a_search_that_would_be_quadratic_stops_and_says_so(monkeypatch):
    monkeypatch.setattr(coordinated, "_STEPS", 0)
    devices = tuple(Device(f"d{at}", at, (at,), is_entry=not at) for at in range(100))
    found = find_openings(assess(Inventory(devices, tuple(pairwise(range(100))))))
    assert found.coordinated[0].device == "d0"
    assert "Left out: 9" in found.warnings[0]


def test_an_unreadable_cell_leaves_the_device_its_whole_bus(joined):
    inventory = joined("bus,device,operates\n16,relay,14-16\n16,relay,the spare breaker\n")
    assert inventory.devices[0].opens == ((16,), (), ())
    assert "row 3, column 'operates'" in inventory.warnings[0]
