"""Reading, joining and scoring 50,000 devices with 500,000 findings, and a tenth of that.

The data is invented: two control centres, gateways that each serve rings of substations, and in
each substation a router, RTUs and relays. The scan carries descriptions of a realistic length.
"""

import csv
import json
import random
from collections.abc import Iterator
from itertools import pairwise
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from benchmarks.harness import Measurement, Report, measure
from gridward.cyber.assess import Assessment, assess
from gridward.cyber.openings import Openings, find_openings
from gridward.cyber.remediation import Remediation
from gridward.cyber.sampling import sample_reach
from gridward.cyber.settings import AttackerSettings
from gridward.formats.cyber.load import read_inventory
from gridward.grid.elements import Branches, Buses, Generators
from gridward.grid.model import Grid

DEVICES = 50_000
FINDINGS_A_DEVICE = 10
_PER_SUBSTATION, _PER_RING, _RINGS_PER_GATEWAY, _PLUGINS, _MODELS = 10, 10, 5, 3000, 200
_PROSE = "The remote service is affected by a flaw that this invented sentence describes. " * 12
_VECTORS = [
    f"CVSS:3.1/AV:{vector}/AC:{complexity}/PR:{privileges}/UI:{user}/S:U/C:H/I:H/A:H"
    for vector in "NAL"
    for complexity in "LH"
    for privileges in "NLH"
    for user in "NR"
]


def run(report: Report) -> None:
    for scan in ("scan.nessus", "scan.csv"):
        tenth, whole = (_read_and_score(report, size, scan) for size in (DEVICES // 10, DEVICES))
        report.target(f"{scan}, time", whole.seconds, " s", at_most=30)
        report.target(f"{scan}, peak memory", whole.peak_mb, " MB", at_most=2000)
        report.target(
            f"{scan}, time over a tenth's", whole.seconds / tenth.seconds, "×", at_most=13
        )
        if scan == "scan.nessus":
            _check_against_sampling(report, tenth.value)
            _time_changes(report, tenth.value)
            _time_changes(report, whole.value)
        del tenth, whole
    tenth, whole = (_open_by_zones(report, size) for size in (DEVICES // 10, DEVICES))
    report.target("zones and openings, time over a tenth's", whole / tenth, "×", at_most=15)


def _open_by_zones(report: Report, size: int) -> float:
    """Links that name zones and subnets, which as pairs would grow with the square of the size."""
    rng, sites = random.Random(size), range(size // _PER_SUBSTATION)
    subnets = [f"10.{site // 256}.{site % 256}" for site in sites]
    rows = [["", f"pc-{site}", "", "office", "", 0.1] for site in sites]
    rows += (
        [
            *(site + 1, f"device-{site}-{at}", f"{subnets[site]}.{at}"),
            *("" if at > 1 else "routers", f"CVE-2099-{rng.randrange(_MODELS):04}", 7.5),
        ]
        for site in sites
        for at in range(1, _PER_SUBSTATION)
    )
    links = [("office", "routers"), *((f"{net}.1", f"{net}.0/24") for net in subnets)]
    grid = _grid(len(sites))
    with TemporaryDirectory() as folder:
        _table(Path(folder) / "inventory.csv", "bus,device,host,zone,cve,cvss", iter(rows))
        _table(Path(folder) / "links.csv", "from,to", iter(links))

        def work() -> Openings:
            return find_openings(assess(read_inventory([Path(folder)], grid)))

        result = measure(work, warm_up=work)
    report.time(f"{size:,} devices in zones, with all that an attacker can open", result)
    report.check("no shared device is left out", not result.value.warnings)
    return result.seconds


def _read_and_score(report: Report, size: int, scan: str) -> Measurement[Assessment]:
    grid = _grid(size // _PER_SUBSTATION)
    with TemporaryDirectory() as folder, TemporaryDirectory() as small:
        _write(Path(folder), size, scan)
        _write(Path(small), 100, scan)
        megabytes = (Path(folder) / scan).stat().st_size / 1e6
        result = measure(
            lambda: assess(read_inventory([Path(folder)], grid)),
            warm_up=lambda: assess(read_inventory([Path(small)], grid)),
        )
    devices = result.value.inventory.devices
    scanned = sum(f.matched_by == "host" for device in devices for f in device.findings)
    report.time(f"{len(devices):,} devices, {scan} of {megabytes:,.0f} MB", result)
    report.note(f"processor time: {result.cpu_seconds:.2f} s")
    report.check(f"all {scanned:,} findings joined", scanned == len(devices) * FINDINGS_A_DEVICE)
    report.check("every bus is exact", not any(bus.error for bus in result.value.buses.values()))
    return result


def _check_against_sampling(report: Report, exact: Assessment) -> None:
    graph, falls = exact.graph, [device.probability for device in exact.devices]
    settings = AttackerSettings(samples=200_000)
    sampled = sample_reach(graph.successors, graph.entries, graph.controllers, falls, settings)
    worst = max(
        abs(value - exact.buses[bus].probability) / error for bus, (value, error) in sampled.items()
    )
    # 2.5 times the 95% interval is 4.9 standard deviations.
    report.agree("exact against sampled, in stated errors", worst, within=2.5)


def _time_changes(report: Report, first: Assessment) -> None:
    inventory, size = first.inventory, f"{len(first.devices):,} devices"
    for change in ("patched", "compromised"):
        settings = AttackerSettings(**{change: ("gateway-0",)})
        report.time(f"{size}, one {change}", measure(lambda at=settings: assess(inventory, at)))

    def plan() -> None:
        remediation, weights = Remediation(first), dict.fromkeys(first.buses, 100.0)
        for _ in range(25):
            falls = [device.probability for device in remediation.assessment.devices]
            slopes = first.graph.sensitivity(falls, weights, first.settings)
            remediation.apply(remediation.best_patch(slopes))

    report.time(f"{size}, choosing 25 patches", measure(plan))


def _grid(size: int) -> Grid:
    at = np.arange(size)
    branches = Branches(from_bus=at[:-1], to_bus=at[1:], row=at[1:], r_pu=0.01, x_pu=0.1)
    buses = Buses(number=at + 1, is_reference=at == 0)
    return Grid("chain", 100.0, buses, Generators(bus=[0], row=[1]), branches)


def _network(substations: int) -> tuple[dict[str, int | str], list[tuple[str, str]]]:
    """Each device's bus, and the links. Every ring runs both ways between two gateways."""
    rings = substations // _PER_RING
    gateways = [f"gateway-{at}" for at in range(rings // _RINGS_PER_GATEWAY + 2)]
    buses: dict[str, int | str] = dict.fromkeys(["vpn", "office", "main", "backup", *gateways], "")
    links = [(way, centre) for way in ("vpn", "office") for centre in ("main", "backup")]
    links += [(centre, gateway) for centre in ("main", "backup") for gateway in gateways]
    for ring in range(rings):
        routers = [f"router-{ring * _PER_RING + at + 1}" for at in range(_PER_RING)]
        first, second = gateways[ring // _RINGS_PER_GATEWAY :][:2]
        links += [(first, routers[0]), (second, routers[-1])]
        links += [*pairwise(routers), *pairwise(reversed(routers))]
    for bus in range(1, substations + 1):
        rtus = [f"rtu-{bus}-{at}" for at in range(2)]
        relays = [f"relay-{bus}-{at}" for at in range(_PER_SUBSTATION - 3)]
        buses |= dict.fromkeys([f"router-{bus}", *rtus, *relays], bus)
        links += [(f"router-{bus}", rtu) for rtu in rtus]
        links += [(rtu, relay) for rtu in rtus for relay in relays]
    return buses, links


def _write(folder: Path, size: int, scan: str) -> None:
    rng = random.Random(size)
    buses, links = _network(size // _PER_SUBSTATION)
    hosts = [f"{name}.example" for name in buses]
    rows = (
        [bus, name, host, "Example", f"Model {rng.randrange(_MODELS)}", f"1.{rng.randrange(9)}"]
        for (name, bus), host in zip(buses.items(), hosts, strict=True)
    )
    _table(folder / "inventory.csv", "bus,device,host,vendor,product,version", rows)
    _table(folder / "links.csv", "from,to", iter(links))
    (folder / "feed.json").write_text(json.dumps({"vulnerabilities": list(_feed())}))
    results = ((host, rng.sample(range(_PLUGINS), FINDINGS_A_DEVICE)) for host in hosts)
    if scan.endswith(".csv"):
        rows = (
            [at, f"CVE-2099-{at:04}", "High", host, f"Test {at}", _PROSE, "Update.", _vector(at)]
            for host, plugins in results
            for at in plugins
        )
        header = "Plugin ID,CVE,Risk,Host,Name,Description,Solution,CVSS3 Vector"
        _table(folder / scan, header, rows)
        return
    with (folder / scan).open("w") as file:
        file.write("<NessusClientData_v2><Report>")
        for host, plugins in results:
            file.write(f'<ReportHost name="{host}">{"".join(map(_item, plugins))}</ReportHost>\n')
        file.write("</Report></NessusClientData_v2>")


def _vector(plugin: int) -> str:
    return _VECTORS[plugin % len(_VECTORS)]


def _item(plugin: int) -> str:
    return (
        f'<ReportItem port="443" severity="3" pluginID="{plugin}" pluginName="Test {plugin}">'
        f"<cve>CVE-2099-{plugin:04}</cve><cvss3_vector>{_vector(plugin)}</cvss3_vector>"
        f"<description>{_PROSE}</description><risk_factor>High</risk_factor>"
        "<solution>Update.</solution><plugin_output>Version 1.0</plugin_output></ReportItem>\n"
    )


def _feed() -> Iterator[dict]:
    for model in range(_MODELS):
        cpe = f"cpe:2.3:o:example:model_{model}_firmware:*:*:*:*:*:*:*:*"
        match = {"vulnerable": True, "criteria": cpe, "versionEndExcluding": "1.4"}
        yield {
            "cve": {
                "id": f"CVE-2098-{model:04}",
                "metrics": {"cvssMetricV31": [{"cvssData": {"vectorString": _vector(model)}}]},
                "configurations": [{"nodes": [{"cpeMatch": [match]}]}],
            }
        }


def _table(path: Path, header: str, rows: Iterator) -> None:
    with path.open("w", newline="") as file:
        file.write(header + "\r\n")
        csv.writer(file).writerows(rows)
