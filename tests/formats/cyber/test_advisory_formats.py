"""Each format by its specification. All vendors, products and CVEs here are invented."""

import random

import pytest

from gridward.cyber.vectors import parse_vector

SURE, POSSIBLE, CLEAR, UNKNOWN = "affected", "possibly affected", "clear", "unknown"
CVE = "CVE-2099-0001"
OPEN = "CVSS:3.1/AV:N/AC:L/PR:N/UI:N/S:U/C:H/I:H/A:H"


def assets(*devices, cve=""):
    """Each device is 'product,version', or several of them joined by '+'."""
    rows = (
        f"1,d{at},{cve},Acme,{product}\n"
        for at, device in enumerate(devices)
        for product in device.split("+")
    )
    return "bus,device,cve,vendor,product,version\n" + "".join(rows)


@pytest.fixture
def status(joined):
    def of(document, *devices, cve=""):
        return [at.status for at in joined(assets(*devices, cve=cve), document).devices]

    return of


def branch(key, *path, **leaf):
    """`path` holds 'category=name' from the vendor down."""
    node = {"product": {"product_id": key} | leaf}
    for step in reversed(("vendor=Acme", *path)):
        category, _, name = step.partition("=")
        node = {"branches": [node | {"category": category, "name": name}]}
    return node["branches"][0]


def csaf(branches, relationships=(), **statuses):
    links = [
        {"full_product_name": {"product_id": key}, "product_reference": first}
        | {"category": category, "relates_to_product_reference": second}
        for key, first, category, second in relationships
    ]
    return {
        "document": {"csaf_version": "2.0"},
        "product_tree": {"branches": branches, "relationships": links},
        "vulnerabilities": [{"cve": CVE, "product_status": statuses}],
    }


def releases(**statuses):
    versions = {version for listed in statuses.values() for version in listed}
    return csaf(
        [branch(v, "product_name=ZR5", f"product_version={v}") for v in versions], **statuses
    )


def match(cpe, vulnerable=True, **bounds):
    return {"vulnerable": vulnerable, "criteria": f"cpe:2.3:{cpe}"} | bounds


def nvd(*nodes, **configuration):
    entry = {"id": CVE, "configurations": [{"nodes": list(nodes)} | configuration]}
    return {"format": "NVD_CVE", "vulnerabilities": [{"cve": entry}]}


def cve5(versions, **product):
    affected = {"vendor": "Acme", "product": "ZR5", "versions": versions} | product
    return {"cveMetadata": {"cveId": CVE}, "containers": {"cna": {"affected": [affected]}}}


def cyclonedx(*analyses, version="1.0"):
    return {
        "bomFormat": "CycloneDX",
        "metadata": {"component": {"bom-ref": "box", "name": "ZR5", "version": version}},
        "components": [{"bom-ref": key, "name": f"lib{key}", "version": "3.0"} for key in "ab"],
        "vulnerabilities": [
            {"id": CVE, "analysis": {"state": state}, "affects": [{"ref": ref}]}
            for ref, state in analyses
        ],
    }


def test_csaf_branches_and_helpers(status):
    helper = {"model_numbers": ["6XY12*"], "cpe": "cpe:2.3:h:acme:codename_9:-"}
    tree = [
        branch("a", "product_name=Viewer", "product_version=4.2", "service_pack=1"),
        branch("b", "product_family=Gridline", "product_name=Controller", "product_version=1"),
        branch("c", "product_name=Agent", "architecture=arm"),
        branch("d", "product_name=Box", product_identification_helper=helper),
        branch("e", "product_name=Probe", name="Acme Probe V2.1"),
    ]
    devices = ("Viewer,4.2 SP1", "Viewer,4.2 SP2", "Gridline Controller,1", "Agent,1")
    devices += ("6XY1234,1", "Codename 9,1", "Probe,2.1", "Probe,2.2")
    expected = [SURE, CLEAR, SURE, POSSIBLE, POSSIBLE, SURE, SURE, CLEAR]
    assert status(csaf(tree, known_affected=list("abcde")), *devices) == expected


def test_csaf_relationships_in_any_order(status):
    tree = [
        branch("lib", "product_name=tlslib", "product_version=0.9"),
        branch("fw", "product_name=BaseOS", "product_version_range=<2"),
        branch("box", "product_name=Box 12"),
    ]
    links = [("all", "in", "installed_on", "box"), ("in", "lib", "default_component_of", "fw")]
    for order in (links, links[::-1]):
        advisory = csaf(tree, order, known_affected=["all"])
        devices = ("Box 12,1.5", "Box 12,2.0", "tlslib,0.9")
        assert status(advisory, *devices) == [SURE, CLEAR, POSSIBLE]
    ring = [("x", "y", "installed_on", "box"), ("y", "x", "installed_on", "box")]
    assert status(csaf(tree, ring, known_affected=["x"]), "tlslib,0.9") == [UNKNOWN]


def test_software_on_a_host_does_not_speak_for_the_host(status):
    tree = [
        branch("app", "product_name=Viewer", "product_version=1.0"),
        branch("os", "product_name=DeskOS", "product_version=10"),
    ]
    links = [("both", "app", "installed_on", "os")]
    devices = ("Viewer,1.0+DeskOS,10", "Viewer,1.0", "Viewer,2.0+DeskOS,10", "DeskOS,10")
    found = status(csaf(tree, links, known_affected=["both"]), *devices)
    assert found == [SURE, POSSIBLE, UNKNOWN, POSSIBLE]
    vex = csaf(tree, links, known_not_affected=["both"])
    assert status(vex, *devices, cve=CVE) == [UNKNOWN, SURE, SURE, SURE]


@pytest.mark.parametrize(
    ("statuses", "suspect", "clear"),
    [
        ({"fixed": ["1.5", "2.3"]}, ["1.4", "2.2"], ["1.6", "2.3", "3"]),
        ({"last_affected": ["1.4", "2.2"]}, ["1.0", "2.1"], ["1.5", "2.3"]),
        ({"first_affected": ["1.0", "2.0"], "first_fixed": ["1.5"]}, ["1.2", "9"], ["0.9", "1.6"]),
        ({"first_affected": ["1.2"], "first_fixed": ["1.5", "2.3"]}, ["2.1"], ["1.1", "1.6"]),
        ({"known_affected": ["2.2.1"]}, ["2.2.1.4"], ["2.2.2"]),
    ],
)
def test_csaf_release_trains(status, statuses, suspect, clear):
    found = status(releases(**statuses), *(f"ZR5,{at}" for at in (*suspect, *clear)))
    assert found == [POSSIBLE] * len(suspect) + [CLEAR] * len(clear)


def test_the_latest_revision_wins_in_any_order(joined):
    old, new = releases(known_affected=["1.0"]), releases(known_not_affected=["1.0"])
    for document, number in ((old, "1.9.0"), (new, "1.10.0")):
        document["document"]["tracking"] = {"id": "ACME-1", "version": number}
    for files in ((old, new), (new, old)):
        inventory = joined(assets("ZR5,1.0"), *files)
        assert (inventory.devices[0].status, inventory.cleared) == (CLEAR, ())


@pytest.mark.parametrize(
    ("cpe", "expected"),
    [
        ("a:acme:zr5:4.2:*", [SURE, SURE, CLEAR]),
        ("a:acme:zr5:4.2:-", [SURE, CLEAR, CLEAR]),
        ("a:acme:zr5:-:*", [POSSIBLE] * 3),
        ("h:acme:zr5:-:*", [SURE] * 3),
        ("a:acme:*:*:*", [POSSIBLE] * 3),
        ("a:*:zr5:4.*:*", [SURE] * 3),
        ("a:acme:zr5:4.2:-:*:*:*:android:*:*", [POSSIBLE, CLEAR, CLEAR]),
    ],
)
def test_cpe_any_and_not_applicable(status, cpe, expected):
    feed = nvd({"cpeMatch": [match(cpe)]})
    assert status(feed, "ZR5,4.2", "ZR5,4.2 SP1", "ZR5,4.2.1") == expected


def test_nvd_and_and_negate(status):
    app = {"cpeMatch": [match("a:acme:viewer:*", versionEndExcluding="2")]}
    host = {"cpeMatch": [match("o:acme:deskos:-", False), match("h:acme:box_12:-", False)]}
    devices = ("Viewer,1+Box 12,", "Viewer,1", "Viewer,2+Box 12,")
    assert status(nvd(app, host, operator="AND"), *devices) == [SURE, POSSIBLE, CLEAR]
    negated = nvd(app, host | {"negate": True}, operator="AND")
    assert status(negated, *devices[:2]) == [UNKNOWN, POSSIBLE]
    assert status(nvd(app, negate=True), "Viewer,1", "Viewer,2") == [CLEAR, POSSIBLE]
    one_node = {"operator": "AND", "cpeMatch": app["cpeMatch"] + host["cpeMatch"][1:]}
    assert status(nvd(one_node), *devices[:2]) == [SURE, POSSIBLE]


def test_cve5_agrees_with_the_algorithm_of_its_schema(status):
    rng, versions = random.Random(2), range(1, 10)

    def entry():
        low, high = sorted(rng.sample(versions, 2))
        changes = [(at, rng.choice(names)) for at in rng.sample(versions, rng.randrange(3))]
        return low, rng.choice([low, high]), rng.random() < 0.5, rng.choice(names), changes

    def algorithm(version):
        for low, high, is_closed, own, changes in entries:
            if version == low == high or low <= version < high + (is_closed and high > low):
                later = [name for at, name in sorted(changes) if at <= version and high > low]
                return [own, *later][-1]
        return default

    def written(low, high, is_closed, own, changes):
        end = {"lessThanOrEqual" if is_closed else "lessThan": f"{high}.0"}
        end["changes"] = [{"at": f"{at}.0", "status": name} for at, name in changes]
        return {"version": f"{low}.0", "status": own} | (end if high > low else {})

    names = ["affected", "unaffected", "unknown"]
    meaning = dict(zip(names, (SURE, CLEAR, POSSIBLE), strict=True))
    for _ in range(60):
        entries, default = [entry() for _ in range(3)], rng.choice(names[:2])
        record = cve5([written(*at) for at in entries], defaultStatus=default)
        found = status(record, *(f"ZR5,{at}.0" for at in versions))
        assert found == [meaning[algorithm(at)] for at in versions], (entries, default)


def test_a_version_that_a_cve_record_leaves_open_is_not_clear(status):
    trains = [("1.2.0", "1.2.5"), ("2.0.0", "2.0.3")]
    record = cve5([{"version": a, "lessThan": b, "status": "affected"} for a, b in trains])
    devices = (f"ZR5,{at}" for at in ("1.1", "1.2.4", "1.2.6", "1.3", "2.1"))
    assert status(record, *devices) == [UNKNOWN, SURE, CLEAR, UNKNOWN, CLEAR]


def test_vex_clears_only_what_it_covers(status, joined):
    harmless = ("a", "not_affected")
    assert status(cyclonedx(harmless), "ZR5,1.0", "ZR5,1.1", cve=CVE) == [CLEAR, SURE]
    assert status(cyclonedx(harmless), "ZR5,1.1") == [UNKNOWN]
    assert status(cyclonedx(harmless, ("b", "in_triage")), "ZR5,1.0", cve=CVE) == [SURE]
    assert status(cyclonedx(harmless, version=""), "ZR5,1.0", cve=CVE) == [SURE]
    assert status(cyclonedx(("lost", "not_affected")), "ZR5,1.0", cve=CVE) == [SURE]
    two_files = joined(assets("ZR5,1.0"), cyclonedx(harmless), cyclonedx(("b", "exploitable")))
    assert two_files.devices[0].status == SURE
    for path in (["product_name=ZR5 series X"], ["product_name=ZR5", "architecture=arm"]):
        vex = csaf([branch("p", *path)], known_not_affected=["p"])
        assert status(vex, "ZR5,1.0", cve=CVE) == [SURE]


def test_run_says_when_a_statement_cleared_a_finding(cli, saved):
    table, vex = saved(assets("ZR5,1.0", cve=CVE), cyclonedx(("box", "not_affected")))
    status, _, errors = cli("run", "rts24", "--cyber", table, "--cyber", vex)
    assert (status, f"VEX statements cleared 1 finding: {CVE} on d0" in errors) == (0, True)


@pytest.mark.parametrize("version", ["3.2", "3.10", "4.1", "2.1", "5"])
def test_an_unknown_version_of_cvss_is_named(version):
    with pytest.raises(ValueError, match=f"there is no CVSS version {version}"):
        parse_vector(OPEN.replace("3.1", version))
