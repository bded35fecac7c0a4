import math
import pickle
import random
from itertools import pairwise, product

import networkx as nx
import numpy as np
import pytest

from gridward.base.errors import InputError
from gridward.cyber import diagram
from gridward.cyber.assess import assess
from gridward.cyber.findings import Finding, Vulnerability
from gridward.cyber.graph import build_graph
from gridward.cyber.inventory import Device, Inventory
from gridward.cyber.sampling import without_back_links
from gridward.cyber.settings import AttackerSettings
from gridward.cyber.vectors import OPEN_DOOR, WELL_PROTECTED, parse_vector

SETTINGS = AttackerSettings()
OPEN = "AV:N/AC:L/PR:N/UI:N"


def random_case(seed, most=12):
    rng = random.Random(seed)
    size = rng.randint(2, most)
    links = [(rng.randrange(size), rng.randrange(size)) for _ in range(rng.randint(1, 3 * size))]
    links += [(end, start) for start, end in links if rng.random() < seed % 3 / 3]
    entries = rng.sample(range(size), rng.randint(1, 2))
    controllers = {bus: rng.sample(range(size), rng.randint(1, 2)) for bus in range(5)}
    return (size, links, entries, controllers), [rng.uniform(0.05, 0.95) for _ in range(size)]


def enumerated(size, links, entries, controllers, falls):
    """Every way in which the devices can fall, one a row."""
    fallen = np.array(list(product([False, True], repeat=size)))
    weight = np.where(fallen, falls, 1 - np.array(falls)).prod(axis=1)
    reached = fallen & np.isin(np.arange(size), entries)
    for _, (start, end) in product(range(size), links):
        reached[:, end] |= reached[:, start] & fallen[:, end]
    return {bus: weight[reached[:, at].any(axis=1)].sum() for bus, at in controllers.items()}


def device(name, *vectors, **fields):
    flaws = [
        Vulnerability(f"CVE-2099-{at:04}", "", parse_vector(v)) for at, v in enumerate(vectors)
    ]
    return Device(name, findings=tuple(Finding(f, "f", "r", "inventory") for f in flaws), **fields)


@pytest.fixture
def always_sampled(monkeypatch):
    monkeypatch.setattr(diagram, "_BUS_BUDGET", 0)
    monkeypatch.setattr(diagram, "_SMALLEST_BUS_BUDGET", 0)


def test_random_graphs_with_cycles_equal_enumeration():
    cyclic = 0
    for seed in range(300):
        case, falls = random_case(seed)
        cyclic += not nx.is_directed_acyclic_graph(nx.DiGraph(a for a in case[1] if a[0] != a[1]))
        expected = enumerated(*case, falls)
        for bus, (value, error) in build_graph(*case).reach(falls, SETTINGS).items():
            assert (value, error) == (pytest.approx(expected[bus], abs=1e-12), 0)
    assert cyclic > 200


def test_the_serial_and_parallel_formulas_of_the_paper():
    falls = [0.47, 0.2, 0.35, 0.04, 0.3]
    serial = build_graph(5, pairwise(range(5)), [0], {1: [4]})
    assert serial.reach(falls, SETTINGS)[1][0] == pytest.approx(math.prod(falls))
    parallel = build_graph(5, [(at, 4) for at in range(4)], range(4), {1: [4]})
    leading = 1 - math.prod(1 - p for p in falls[:4])
    assert parallel.reach(falls, SETTINGS)[1][0] == pytest.approx(leading * falls[4])


def test_a_ring_of_a_hundred_is_exact():
    ring = [*pairwise([*range(100), 0])]
    graph = build_graph(
        100, ring + [link[::-1] for link in ring], [0], {k: [k] for k in range(1, 100)}
    )
    p = 0.97
    for k, (value, error) in graph.reach([p] * 100, SETTINGS).items():
        assert (value, error) == (pytest.approx(p ** (k + 1) + p ** (101 - k) - p**100), 0)


def test_a_long_two_way_chain_and_many_parallel_paths_are_exact():
    chain = [*pairwise(range(5000))]
    graph = build_graph(5000, chain + [link[::-1] for link in chain], [0], {1: [4999]})
    assert graph.reach([0.9999] * 5000, SETTINGS)[1] == (pytest.approx(0.9999**5000), 0)
    paths = [(at, at + 200) for at in range(200)] + [(at + 200, 400) for at in range(200)]
    graph = build_graph(401, paths, range(200), {1: [400]})
    assert graph.reach([0.1] * 401, SETTINGS)[1] == (pytest.approx(0.1 * (1 - 0.99**200)), 0)


def test_back_links_are_those_to_a_dominator_by_networkx():
    for seed in range(100):
        graph = build_graph(*random_case(seed, most=40)[0])
        links = {(start, end) for start, ends in enumerate(graph.successors) for end in ends}
        above = nx.immediate_dominators(
            nx.DiGraph([*links, *(("s", e) for e in graph.entries)]), "s"
        )
        tree = nx.DiGraph((parent, child) for child, parent in above.items())
        expected = {(a, b) for a, b in links if a in tree and b not in nx.ancestors(tree, a)}
        kept = without_back_links(graph.successors, graph.entries)
        assert {(start, end) for start, ends in enumerate(kept) for end in ends} == expected


@pytest.mark.parametrize("is_sampled", [False, True])
def test_sensitivity_is_the_change_that_enumeration_finds(is_sampled, request):
    if is_sampled:
        request.getfixturevalue("always_sampled")
    weights = {bus: 0.1 * bus for bus in range(5)}
    for seed in range(15):
        case, falls = random_case(seed, most=8)
        slopes = build_graph(*case).sensitivity(falls, weights, AttackerSettings(samples=100_000))
        for at, slope in enumerate(slopes):
            high, low = (enumerated(*case, [*falls[:at], p, *falls[at + 1 :]]) for p in (1, 0))
            change = sum(weight * (high[bus] - low[bus]) for bus, weight in weights.items())
            # Five standard deviations of a mean of values from 0 to 1 / p.
            allowed = 5 * math.sqrt(1 / falls[at] / 100_000) if is_sampled else 1e-12
            assert slope == pytest.approx(change, abs=allowed)


def test_the_stated_error_of_sampling_holds_95_times_in_100(always_sampled):
    covered = []
    for seed in range(200):
        case, falls = random_case(seed, most=9)
        expected = enumerated(*case, falls)
        reached = build_graph(*case).reach(falls, AttackerSettings(samples=2000, seed=seed))
        covered += [abs(v - expected[bus]) <= error for bus, (v, error) in reached.items() if error]
    assert len(covered) > 700
    assert 0.93 <= np.mean(covered) <= 0.985


def test_a_tangled_mesh_is_sampled_repeatably_with_a_warning(monkeypatch):
    mesh = nx.convert_node_labels_to_integers(nx.grid_2d_graph(9, 9)).to_directed()
    devices = [device(f"d{at}", OPEN, controls=(at,), is_entry=at in (0, 80)) for at in mesh]
    inventory = Inventory((*devices, device("apart", OPEN, controls=(99,))), tuple(mesh.edges))
    first = assess(inventory)
    assert 0 < first.buses[40].error < 0.005
    assert (first.buses[99].probability, first.buses[99].error) == (OPEN_DOOR, 0)
    assert "40,000 simulated attacks" in first.warnings[0]
    assert assess(inventory, AttackerSettings(seed=1)).buses != first.buses
    monkeypatch.setenv("GRIDWARD_THREADS", "1")
    assert assess(inventory).buses == first.buses


@pytest.mark.parametrize("is_sampled", [False, True])
def test_only_a_known_compromise_gives_certainty(is_sampled, request):
    if is_sampled:
        request.getfixturevalue("always_sampled")
    inventory = Inventory(tuple(device(f"d{at}", OPEN, controls=(1,)) for at in range(100)))
    likely = assess(inventory).buses[1]
    assert 0.999 < likely.probability < 1
    assert not likely.compromised
    known = assess(inventory, AttackerSettings(compromised=("d7",))).buses[1]
    assert (known.probability, known.error, known.compromised) == (1, 0, True)
    assert known.basis == "compromised"


def test_the_likeliest_path_is_the_best_of_all_simple_paths():
    for seed in range(50):
        (size, links, entries, controllers), falls = random_case(seed, most=8)
        network = nx.DiGraph([*links, *(("s", entry) for entry in entries)])
        ways = build_graph(size, links, entries, controllers).likeliest_ways(falls)
        assert ways.keys() == nx.descendants(network, "s")
        for end, (probability, _) in ways.items():
            paths = nx.all_simple_paths(network, "s", end)
            best = max(math.prod(falls[at] for at in path[1:]) for path in paths)
            assert probability == pytest.approx(best)


def chain():
    gateway, rtu = device("gateway"), device("rtu", OPEN, is_entry=False)
    relay = device("relay", OPEN, controls=(7,), is_entry=False)
    return Inventory((gateway, rtu, relay), ((0, 1), (1, 2)))


def test_a_compromised_device_is_an_entry_point():
    inventory = chain()
    before = assess(inventory)
    assert before.likeliest_path(7).devices == ("gateway", "rtu", "relay")
    assert before.buses[7].basis == "assumed"
    assert before.likeliest_path(8) is None
    after = assess(inventory, AttackerSettings(compromised=("rtu",)))
    assert after.likeliest_path(7) == (("rtu", "relay"), pytest.approx(OPEN_DOOR))
    assert (after.buses[7].probability, after.buses[7].basis) == (OPEN_DOOR, "vector")
    assert assess(pickle.loads(pickle.dumps(inventory))).buses == before.buses


def test_a_bus_that_no_path_reaches_is_named():
    rtu = device("rtu", OPEN, controls=(7,), is_entry=False)
    result = assess(Inventory((device("gateway", is_entry=False), rtu), ((0, 1), (1, 0))))
    assert (result.buses[7].probability, result.buses[7].basis) == (0, "unreachable")
    assert "bus 7" in result.warnings[0]


def test_threats_patches_and_kev():
    denial, forgery = f"{OPEN}/S:U/C:N/I:N/A:H", "AV:A/AC:L/PR:N/UI:N/S:U/C:N/I:H/A:N"
    hardened = device("safe", "AV:P/AC:H/PR:H/UI:R", controls=(2,))
    devices = (device("rtu", denial, forgery, controls=(1,)), hardened)
    inventory = Inventory(devices, exploited=frozenset({"CVE-2099-0001"}))

    def probability(bus=1, **settings):
        return assess(inventory, AttackerSettings(**settings)).buses[bus].probability

    assert probability() == probability(threat="availability") == OPEN_DOOR
    assert probability(threat="integrity") == pytest.approx(0.62 * 0.77 * 0.85 * 0.85)
    assert probability(kev_probability=0.9) == 0.9
    assert probability(kev_probability=0.9, threat="availability") == OPEN_DOOR
    assert probability(patched=("rtu",)) == WELL_PROTECTED
    assert probability(patched=("rtu",), compromised=("rtu",)) == 1
    assert probability(2, patched=("safe",)) == probability(2) < WELL_PROTECTED


def test_unknown_names_get_suggestions():
    with pytest.raises(InputError) as caught:
        assess(chain(), AttackerSettings(compromised=("gatewy",), patched=("rly",)))
    assert [(fault.place, fault.cure) for fault in caught.value.faults] == [
        ("attacker.compromised", "Did you mean 'gateway'?"),
        ("attacker.patched", "Did you mean 'relay'?"),
    ]


def test_a_patch_does_not_undo_a_compromise_in_the_inventory():
    inventory = Inventory((device("rtu", OPEN, controls=(1,), is_compromised=True),))
    assert assess(inventory, AttackerSettings(patched=("rtu",))).buses[1].compromised


def test_one_sure_finding_among_possible_ones_makes_a_device_affected():
    (sure,) = device("rtu", OPEN).findings
    possible = sure._replace(is_possible=True)
    assert Device("rtu", findings=(possible, sure)).status == "affected"
    assert Device("rtu", findings=(possible,)).status == "possibly affected"
