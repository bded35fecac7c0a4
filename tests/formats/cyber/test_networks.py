"""Links that name zones and subnets, observed traffic, and substation descriptions."""

import json
import random
from itertools import product

import pytest

import gridward
from gridward.base.errors import InputError
from gridward.cyber import diagram
from gridward.cyber.assess import assess
from gridward.cyber.openings import find_openings
from gridward.cyber.settings import AttackerSettings
from gridward.cyber.vectors import OPEN_DOOR as P
from gridward.formats.cyber import zeek

SITE = (
    "bus,device,cvss,host,zone\n,gw,10,10.0.0.1,DMZ\n1,a,10,10.1.0.1,station\n"
    "2,b,10,10.1.0.2 2001:db8::2,station; bay 2\n7,c,10,10.1.1.0,\n"
)


def probabilities(inventory, **settings):
    buses = assess(inventory, AttackerSettings(**settings)).buses
    return {bus: pytest.approx(threat.probability) for bus, threat in buses.items()}


def behind(inventory):
    return "".join(device.name for device in inventory.devices if not device.is_entry)


@pytest.mark.parametrize(
    ("cell", "reached"),
    [
        ("10.1.0.0/24", "ab"),
        ("10.1.0.0 255.255.254.0", "abc"),
        ("10.1.0.2-10.1.1.0", "bc"),
        ("10.1.0.1 10.1.1.0", "ac"),
        ("2001:db8::/64", "b"),
        ("Station", "ab"),
        ("bay 2; c", "bc"),
        ("field", "ac"),
        ("any", "abc"),
    ],
)
def test_what_a_link_can_name(joined, cell, reached):
    inventory = joined(SITE, f"from,to\ndmz,{cell}\n", "zone,subnet\nfield,10.1.1.0/24\nfield,a\n")
    assert behind(inventory) == reached
    assert probabilities(inventory) == {
        bus: P * P if name in reached else P for bus, name in ((1, "a"), (2, "b"), (7, "c"))
    }


@pytest.mark.parametrize(
    ("cell", "message"),
    [("staton", "Did you mean 'station'"), ("10.1.0.0/33", "Write a subnet"), ("GW", "'gw'")],
)
def test_a_link_to_nothing_known_is_a_fault(joined, cell, message):
    with pytest.raises(InputError, match=f"row 2, column 'to'.*{message}"):
        joined(SITE, f"from,to\ndmz,{cell}\n")


def test_a_firewalls_rules(joined):
    inventory = joined(
        SITE,
        "Source Zone,Source Address,Destination Zone,Destination Address,Action\n"
        "dmz,any,station,any,Allow\nany,any,station,10.1.0.1,permit\ndmz,any,any,c,allow\n"
        "any,172.16.0.0/12,any,c,allow\nany,any,any,any,deny\n",
    )
    assert behind(inventory) == "b"
    assert "1 denying rule gave no link" in inventory.warnings[0]
    assert inventory.warnings[1].endswith("counts as an entry point: 172.16.0.0/12.")


@pytest.mark.parametrize("is_sampled", [False, True])
def test_zones_give_what_their_pairs_give(joined, monkeypatch, is_sampled):
    for seed in range(8 if is_sampled else 40):
        rng = random.Random(seed)
        zone = [rng.randrange(4) for _ in range(10)]
        table = "bus,device,cvss,zone,entry,controls\n" + "".join(
            f"{at % 5 + 1},d{at},{rng.randint(1, 10)},z{zone[at]},{'yes' * (at < 2)},yes\n"
            for at in range(10)
        )
        named = {f"d{at}": [at] for at in range(3)}
        named |= {f"z{z}": [at for at in range(10) if zone[at] == z] for z in zone}
        rules = [rng.choices(list(named), k=2) for _ in range(5)]
        pairs = [(f"d{a}", f"d{b}") for x, y in rules for a, b in product(named[x], named[y])]
        zoned, listed = (
            joined(table, "from,to\n" + "".join(f"{start},{end}\n" for start, end in links))
            for links in (rules, pairs)
        )
        assert behind(zoned) == behind(listed)
        expected = assess(listed)
        with monkeypatch.context() as patch:
            for name in ("_BUS_BUDGET", "_SMALLEST_BUS_BUDGET") if is_sampled else ():
                patch.setattr(diagram, name, 0)
            found = assess(zoned)
        for bus, threat in expected.buses.items():
            error = 2 * found.buses[bus].error + 1e-12
            assert found.buses[bus].probability == pytest.approx(threat.probability, abs=error)
        assert {at: way[0] for at, way in found.ways.items()} == pytest.approx(
            {at: way[0] for at, way in expected.ways.items()}
        )


def test_large_zones_are_exact_and_cost_no_pairs(joined):
    rows = [f",pc{at},0.01,office\n" for at in range(3000)]
    rows += [f"{at + 1},rtu{at},10,field\n" for at in range(20)]
    inventory = joined("bus,device,cvss,zone\n" + "".join(rows), "from,to\noffice,field\n")
    assessment = assess(inventory)
    any_pc = 1 - (1 - assessment.devices[0].probability) ** 3000
    assert (assessment.buses[1].probability, assessment.buses[1].error) == (
        pytest.approx(any_pc * P),
        0,
    )
    assert assessment.likeliest_path(1).devices == ("pc0", "rtu0")
    assert not assessment.graph.towards_each_device().sampled
    assert len(list(inventory.graph_links())) == 3021
    assert [len(at.buses) for at in find_openings(assessment).coordinated] == [20]


def test_zones_and_observed_links_in_a_result(saved):
    files = saved(SITE, "from,to\ndmz,station\n", TSV)
    cyber = gridward.score("rts24", cyber=files).document["cyber"]
    assert cyber["links"][:2] == [
        {"from": "dmz", "to": "station", "observed": False},
        {"from": "gw", "to": "a", "observed": True},
    ]
    assert cyber["zones"][1] == {"name": "station", "devices": ["a", "b"]}


def test_a_flat_network_leaves_its_bus_controlled(joined):
    table = "bus,device,cvss,zone\n,gw,10,\n1,a,10,lan\n1,b,10,lan\n"
    assert probabilities(joined(table, "from,to\ngw,a\nlan,lan\n")) == {1: P * P}


SEEN = [
    ("10.0.0.1", "10.1.0.1", "SF"),
    ("10.0.0.1", "10.1.0.1", "OTH"),
    ("10.0.0.1", "10.1.0.2", "S1"),
    ("10.1.0.1", "10.0.0.1", "SF"),
    ("10.0.0.1", "10.1.1.0", "REJ"),
    ("198.51.100.7", "2001:db8:0::2", "SF"),
    ("10.1.0.1", "224.0.0.1", "OTH"),
]
TSV = "#separator \\x09\n#path\tconn\n#fields\tts\tid.orig_h\tid.resp_h\tconn_state\n" + "".join(
    "1.0\t" + "\t".join(row) + "\n" for row in SEEN
)
KEYS = ("id.orig_h", "id.resp_h", "conn_state")
JSON = "".join(json.dumps(dict(zip(KEYS, row, strict=True))) + "\n" for row in SEEN)


@pytest.mark.parametrize("log", [TSV, JSON, JSON.replace("id.", "id_")], ids=["tsv", "json", "_"])
def test_a_zeek_log_gives_observed_links(joined, log):
    inventory = joined(SITE, log)
    assert inventory.links == ((0, 1), (0, 2), (1, 0))
    assert inventory.observed == set(inventory.links)
    # The first two only talk to each other, and a stranger reaches b.
    assert behind(inventory) == ""
    assert "observed links are a lower bound" in inventory.warnings[0]
    assert inventory.warnings[1].endswith("entry point: 198.51.100.7.")
    known = joined(SITE + ",vpn,10,198.51.100.7,\n", log, "from,to\nvpn,gw\ngw,a\n")
    assert (behind(known), len(known.observed)) == ("gwab", 3)


def test_a_damaged_or_oversized_log(read, monkeypatch):
    for log, last in ((TSV, 10), (JSON, 7)):
        assert f"line {last}, the last, is cut short" in read(log[:-12]).warnings[1]
        with pytest.raises(InputError, match=f"line {last}: this is not a connection"):
            read(log.replace("224.0.0.1", "nowhere"))
    with pytest.raises(InputError, match="line 8: this is not a connection"):
        read(JSON + "[" * 100_000 + "\n")
    monkeypatch.setattr(zeek, "MAX_PAIRS", 2)
    with pytest.raises(InputError, match="the limit is 2 pairs"):
        read(TSV)


def scd(substation="North"):
    points = "".join(
        f'<ConnectedAP iedName="{name}"><Address><P type="IP">10.0.0.{at}</P>'
        '<P type="IP-GATEWAY">10.0.0.254</P></Address></ConnectedAP>'
        for at, name in enumerate(("BCU", "PROT", "DIFF", "HMI"), 1)
    )
    return f"""<SCL xmlns="http://www.iec.ch/61850/2003/SCL"><Substation name="{substation}">
<VoltageLevel name="E1"><Bay name="Q1"><x:LNode xmlns:x="urn:x" iedName="HMI"/>
  <ConductingEquipment type="CBR"><LNode iedName="BCU" lnClass="XCBR"/></ConductingEquipment></Bay>
  <Bay name="Q2"><LNode iedName="DIFF"/><LNode iedName="None"/></Bay></VoltageLevel>
<VoltageLevel name="20"><Bay name="Q1"><LNode iedName="DIFF"/></Bay></VoltageLevel></Substation>
<Communication><SubNetwork name="StationBus">{points}</SubNetwork></Communication>
<IED name="BCU" manufacturer="Acme" type="ZR5" configVersion="7"><LDevice>
  <LN lnClass="LPHD"><DOI name="PhyNam"><DAI name="swRev"><Val>1.4</Val></DAI></DOI></LN>
  <LN><Inputs><ExtRef iedName="PROT" lnClass="PTRC"/><ExtRef iedName="HMI" lnClass="GGIO"/></Inputs>
  </LN></LDevice></IED><IED name="PROT"/><IED name="DIFF"/><IED name="HMI"/><IED name="TEMPLATE"/>
</SCL>"""


def test_an_scd_gives_devices_addresses_and_bays(joined):
    inventory = joined(scd())
    assert [(at.name, at.hosts, at.bays) for at in inventory.devices] == [
        ("BCU", ("10.0.0.1",), ("North/E1/Q1",)),
        ("PROT", ("10.0.0.2",), ("North/E1/Q1",)),
        ("DIFF", ("10.0.0.3",), ("North/E1/Q2", "North/20/Q1")),
        ("HMI", ("10.0.0.4",), ()),
    ]
    assert inventory.devices[0].products == (("Acme", "ZR5", "1.4"),)
    assert "No bus is known for these IEDs" in inventory.warnings[0]


@pytest.mark.parametrize(
    "contents",
    [
        [scd("Bus 16")],
        [scd(), "bay,bus\nnorth,16\n"],
        [scd(), "bus,device\n16,BCU\n"],
        [scd(), "bus,device,host\n16,bay controller,10.0.0.1\n"],
    ],
    ids=["name", "table", "device", "address"],
)
def test_the_ways_to_give_an_scd_its_bus(joined, contents):
    inventory = joined(*contents, "host,cve,cvss\n10.0.0.2,CVE-2099-0001,10\n")
    assert [device.controls for device in inventory.devices] == [(16,)] * 4
    assert find_openings(assess(inventory)).buses[16].device == "PROT"


def test_a_bay_that_is_tied_to_a_branch_opens_only_that(joined):
    bays = "bay,bus,operates\nNorth,3,\nNorth/20,24,\nNorth/E1/Q1,,1-3\nNorth/E9,1,\n"
    inventory = joined(scd(), bays, "bus,device\n,gw\n", "from,to\ngw,North/StationBus\n")
    assert [(at.opens, at.is_entry) for at in inventory.devices[1:]] == [
        *[(((), (2,), ()), False)] * 2,
        (((3, 24), (), ()), False),
        (((3,), (), ()), False),
    ]
    assert inventory.warnings[0].endswith("belongs to these bays: North/E9.")


def test_two_substations_with_the_same_names_stay_apart(joined):
    inventory = joined(scd("15"), scd("16"), "bus,device,product\n16,BCU,Box\n")
    buses = {device.name: device.bus for device in inventory.devices}
    assert (len(buses), buses["BCU"], buses["15/BCU"], buses["16/HMI"]) == (8, 16, 15, 16)
    assert [product.name for product in inventory.devices[0].products] == ["Box"]
    assert "10.0.0.1 (BCU, 15/BCU)" in " ".join(inventory.warnings)
