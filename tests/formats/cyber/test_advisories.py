"""All vendors, products and CVEs here are invented."""

import copy
import random

import pytest

from gridward.base.errors import InputError
from gridward.cyber.assess import assess
from gridward.cyber.vectors import OPEN_DOOR, WELL_PROTECTED

CVE = "CVE-2099-0001"
OPEN = "CVSS:3.1/AV:N/AC:L/PR:N/UI:N/S:U/C:H/I:H/A:H"
LOCAL = "CVSS:3.1/AV:L/AC:L/PR:N/UI:N/S:U/C:H/I:H/A:H"
FOUR = "CVSS:4.0/AV:A/AC:L/AT:N/PR:N/UI:N/VC:H/VI:H/VA:H/SC:N/SI:N/SA:N"
VENDOR = "Example Grid Devices, Inc."


def assets(*products, cve=""):
    rows = (f"{bus},d{bus},{cve},{product}\n" for bus, product in enumerate(products, 1))
    return "bus,device,cve,vendor,product,version\n" + "".join(rows)


def verdicts(inventory):
    """For each device: 'yes', 'possibly' or 'no'."""
    return [
        "no" if not device.findings else "possibly" if device.findings[-1].is_possible else "yes"
        for device in inventory.devices
    ]


def csaf(versions=(">=2.0|<2.4",), name="EGD-700 Feeder Relay", **record):
    leaves = [
        {"category": "product_version_range", "name": text, "product": {"product_id": f"p{at}"}}
        for at, text in enumerate(versions)
    ]
    model = {"category": "product_name", "name": name, "branches": leaves}
    scores = [{"cvss_v3": {"vectorString": OPEN, "baseScore": 9.8}, "products": ["p0"]}]
    record = {"cve": CVE, "product_status": {"known_affected": ["p0"]}, "scores": scores} | record
    return {
        "document": {"csaf_version": "2.0", "title": "Example EGD-900 family"},
        "product_tree": {"branches": [{"category": "vendor", "name": VENDOR, "branches": [model]}]},
        "vulnerabilities": [record],
    }


def nvd(**entry):
    metrics = [
        {"type": "Secondary", "cvssData": {"vectorString": OPEN}},
        {"type": "Primary", "cvssData": {"vectorString": LOCAL, "baseScore": 8.4}},
    ]
    matches = [
        {"vulnerable": True, "criteria": r"cpe:2.3:o:example:rtu\/5_firmware:*:*"}
        | {"versionStartIncluding": "1.0", "versionEndExcluding": "1.10"},
        {"vulnerable": False, "criteria": "cpe:2.3:h:example:rack:-:*"},
    ]
    known = {"id": CVE, "metrics": {"cvssMetricV31": metrics, "ssvcV203": [{"new": 1}]}}
    known["configurations"] = [{"nodes": [{"cpeMatch": matches}]}]
    return {"format": "NVD_CVE", "vulnerabilities": [{"cve": known | entry, "novel": 1}]}


def cve5(default="unaffected"):
    versions = [
        {"status": "affected", "version": "R301-V0", "lessThan": "R301-V6"},
        {"status": "unaffected", "version": "R400-V0", "lessThan": "*"},
    ]
    affected = {"vendor": VENDOR, "product": " EGD-700", "versions": versions}
    return {
        "cveMetadata": {"cveId": CVE, "state": "PUBLISHED"},
        "containers": {
            "cna": {"affected": [affected | {"defaultStatus": default}]},
            "adp": [
                {"metrics": [{"other": {"type": "kev"}}, {"cvssV4_0": {"vectorString": FOUR}}]}
            ],
        },
    }


def cyclonedx(state):
    record = {
        "id": "EXAMPLE-1",
        "references": [{"id": CVE}],
        "ratings": [{"method": "OWASP", "vector": "SL:1"}, {"method": "CVSSv31", "vector": OPEN}],
        "analysis": {"state": state},
        "affects": [{"ref": "lib"}],
    }
    component = {"bom-ref": "lib", "group": "com.example", "name": "libgrid", "version": "2.9"}
    return {"bomFormat": "CycloneDX", "components": [component], "vulnerabilities": [record]}


def test_products_match_by_vendor_name_and_version(joined):
    expected = {
        "EGD,EGD-700,2.3": "yes",
        "Example,egd 700 feeder relay,v2.0": "yes",
        ",EGD-700™,2.1": "yes",
        "EGD,EGD-700,2.4": "no",
        "EGD,EGD-700A,2.3": "no",
        "EGD,EGD-70,2.3": "no",
        "Other,EGD-700,2.3": "no",
        "EGD,EGD-700,": "possibly",
        "EGD,EGD-700,R2": "possibly",
        "EGD,Feeder Relay,2.3": "possibly",
        "EGD,EGD-700 IED,2.3": "yes",
        "EGD,XYZ-700 IED,2.3": "no",
        "egdinc,EGD-700,2.3": "yes",
        "Example Energy,EGD-700,2.3": "yes",
        "EGD,EGD-900,7": "possibly",  # named only in the title
    }
    inventory = joined(assets(*expected), csaf())
    assert dict(zip(expected, verdicts(inventory), strict=True)) == expected
    assert inventory.devices[0].findings[0][1:4] == ("file1", "vulnerabilities[0]", "product")


def test_a_model_under_another_vendor_is_pointed_out(joined):
    table = assets("Other,EGD-700,2.3", "EGD,EGD-700 Feeder Relay,2.3")
    assert f"applied to them: Other EGD-700 ({VENDOR})." in joined(table, csaf()).warnings[0]
    assert joined(table + "1,d1,,EGD,EGD-700,2.3\n", csaf()).warnings == ()


def test_an_unreadable_range_is_possibly_affected_unless_the_version_is_fixed(joined):
    status = {"known_affected": ["p0"], "fixed": ["p1"]}
    advisory = csaf(["units with the old board", "3.0"], product_status=status)
    inventory = joined(assets("EGD,EGD-700,2.0", "EGD,EGD-700,3.0"), advisory)
    assert verdicts(inventory) == ["possibly", "no"]
    assert assess(inventory).buses[1].probability == OPEN_DOOR
    assert "possibly affected: d1." in inventory.warnings[0]


def test_csaf_21_and_a_vector_that_stands_only_in_a_link(read):
    metrics = [{"content": {"cvss_v4": {"vectorString": FOUR}}, "products": ["p0"]}]
    links = [{"url": f"https://example.com/calculator#{FOUR}"}]
    for advisory in (csaf(scores=[], metrics=metrics), csaf(scores=[], references=links)):
        assert [f.vulnerability.vector.text for f in read(advisory).findings] == [FOUR]
    assert read(csaf(references=links)).findings[0].vulnerability.vector.text == OPEN


def test_each_product_takes_its_own_score_and_remedy(joined):
    advisory = csaf(
        ["1", "2"],
        product_status={"known_affected": ["p0", "p1"]},
        scores=[
            {"cvss_v3": {"vectorString": vector}, "products": [key]}
            for key, vector in (("p0", OPEN), ("p1", LOCAL))
        ],
        remediations=[
            {"category": "mitigation", "details": "Filter it.", "product_ids": ["p0", "p1"]},
            {"category": "no_fix_planned", "details": "Retired.", "product_ids": ["p0"]},
            {"category": "vendor_fix", "details": "Update.", "group_ids": ["new"]},
        ],
    )
    advisory["product_tree"]["product_groups"] = [{"group_id": "new", "product_ids": ["p1"]}]
    devices = joined(assets("EGD,EGD-700,1", "EGD,EGD-700,2"), advisory).devices
    assert [(f.vulnerability.vector.text, *f.remedy[:2]) for d in devices for f in d.findings] == [
        (OPEN, "none", "Retired."),
        (LOCAL, "available", "Update."),
    ]


def test_firmware_installed_on_a_model_and_first_and_last_versions(joined):
    advisory = csaf(["<2.4"], "Base firmware", product_status={"known_affected": ["both"]})
    advisory["product_tree"] |= {
        "full_product_names": [{"product_id": "box", "name": "Box 12"}],
        "relationships": [
            {"category": "installed_on", "full_product_name": {"product_id": "both"}}
            | {"product_reference": "p0", "relates_to_product_reference": "box"}
        ],
    }
    assert verdicts(joined(assets(",Box 12,2.3", ",Box 12,2.4"), advisory)) == ["yes", "no"]
    span = csaf(["1.0", "1.5"], product_status={"first_affected": ["p0"], "last_affected": ["p1"]})
    inventory = joined(assets(*(f"EGD,EGD-700,{v}" for v in ("1.0", "1.2", "1.6"))), span)
    assert verdicts(inventory) == ["yes", "possibly", "no"]


def test_nvd_prefers_the_primary_metric_and_matches_vulnerable_cpes(joined, read):
    inventory = joined(assets("Example,RTU 5,1.9", "Example,RTU5,1.10", "Example,Rack,1"), nvd())
    assert verdicts(inventory) == ["yes", "no", "no"]
    assert inventory.devices[0].findings[0].vulnerability.vector.text == LOCAL
    assert read(nvd(metrics={})).findings[0].vulnerability.basis == "assumed"
    assert read(nvd(vulnStatus="Rejected")).findings == []
    assert read(nvd(cisaExploitAdd="2099-01-01")["vulnerabilities"][0]).exploited == {CVE}


def test_nvd_vendors_updates_and_the_hardware_under_a_firmware(joined):
    def node(vulnerable, cpe, **bounds):
        return {"cpeMatch": [{"vulnerable": vulnerable, "criteria": f"cpe:2.3:{cpe}:*"} | bounds]}

    firmware = node(True, "o:examplegrid:base_firmware:*", versionEndExcluding="2")
    feed = nvd(
        configurations=[
            {"operator": "AND", "nodes": [firmware, node(False, "h:examplegrid:box_12:-")]},
            {"nodes": [node(True, "a:examplegrid:viewer:4.2:sp1")]},
        ]
    )
    products = ("Box 12,1.9", "Box 12,2.0", "Viewer,V4.2 SP1", "Viewer,V4.2 SP2")
    inventory = joined(assets(*(f"Example,{product}" for product in products)), feed)
    assert verdicts(inventory) == ["possibly", "no", "yes", "no"]


def test_a_product_path_of_csaf_21_is_followed(joined):
    advisory = csaf(["<2.4"], "Base firmware", product_status={"known_affected": ["both"]})
    advisory["product_tree"] |= {
        "full_product_names": [{"product_id": "box", "name": "Box 12"}],
        "product_paths": [
            {"beginning_product_reference": "p0", "full_product_name": {"product_id": "both"}}
            | {"subpaths": [{"category": "installed_on", "next_product_reference": "box"}]}
        ],
    }
    assert verdicts(joined(assets(",Box 12,2.3", ",Box 12,2.4"), advisory)) == ["yes", "no"]


@pytest.mark.parametrize(
    ("status", "version", "verdict"),
    [("known_not_affected", "2.1", "yes"), ("fixed", "", "possibly")],
)
def test_a_sweeping_all_clear_does_not_undo_its_own_record(joined, status, version, verdict):
    advisory = csaf(
        ["<2.4", ""], "EGD-700", product_status={"known_affected": ["p0"], status: ["p1"]}
    )
    assert verdicts(joined(assets(f"EGD,EGD-700,{version}"), advisory)) == [verdict]


def test_commit_hashes_are_not_compared_with_versions(joined):
    record = cve5()
    record["containers"]["cna"]["affected"][0]["versions"] = [
        {"status": "affected", "version": "1da177e4", "lessThan": "3fe21c09", "versionType": "git"}
    ]
    assert verdicts(joined(assets("EGD,EGD-700,5.10"), record)) == ["possibly"]


def test_cve5_ranges_defaults_and_added_metrics(joined):
    table = assets(*(f"EGD,EGD-700,{version}" for version in ("R301-V5", "R302-V0", "R401-V1")))
    inventory = joined(table, cve5())
    assert (verdicts(inventory), inventory.exploited) == (["yes", "no", "no"], {CVE})
    assert inventory.devices[0].findings[0].vulnerability.vector.text == FOUR
    assert verdicts(joined(table, cve5("affected"))) == ["yes", "yes", "no"]


def test_a_cve_without_a_vector_is_looked_up_in_the_feeds(joined):
    table = f"bus,device,cve,cvss\n1,a,{CVE},\n2,b,{CVE},3.0\n3,c,{CVE},{OPEN}\n4,d,CVE-2099-0002,3"
    inventory = joined(table, cve5(), nvd())
    flaws = [device.findings[0].vulnerability for device in inventory.devices]
    assert [flaw.vector and flaw.vector.text for flaw in flaws] == [LOCAL, LOCAL, OPEN, None]
    assert (flaws[0].rated_in, flaws[3].basis) == (f"file2, {CVE}", "estimated")
    assert inventory.unmatched == ()


def test_what_matches_no_device_is_reported(joined):
    inventory = joined(assets("Other,Thing,1"), nvd())
    assert [finding.vulnerability.cve for finding in inventory.unmatched] == [CVE]
    assert "1 advisory record" in inventory.warnings[0]


def test_vex_clears_only_the_product_and_version_that_it_names(joined):
    table = assets("Example,libgrid,2.9", "Example,libgrid,2.8", "Example,libgrid,", ",,", cve=CVE)
    inventory = joined(table, cyclonedx("not_affected"))
    buses = assess(inventory).buses.values()
    assert [bus.probability for bus in buses] == [WELL_PROTECTED, *[OPEN_DOOR] * 3]
    assert [(cleared.device, cleared.statement.file) for cleared in inventory.cleared] == [
        ("d1", "file1")
    ]
    assert "clear nothing" in joined(assets(",,", cve=CVE), cyclonedx("not_affected")).warnings[0]
    for state, verdict in (("exploitable", "yes"), ("in_triage", "possibly")):
        assert verdicts(joined(assets("Example,libgrid,2.9"), cyclonedx(state))) == [verdict]


def test_vex_about_a_component_speaks_for_the_product_that_holds_it(joined):
    vex = cyclonedx("not_affected") | {
        "metadata": {"component": {"name": "Box 12", "version": "1"}}
    }
    assert verdicts(joined(assets(",Box 12,1", ",libgrid,2.9", cve=CVE), vex)) == ["no", "yes"]


def test_csaf_vex_clears_a_scan_unless_another_product_of_the_device_is_affected(joined):
    vex = csaf(product_status={"known_not_affected": ["p0"]})
    scan = f"Plugin ID,Host,CVE,CVSS\n1,d1,{CVE},9.8\n"
    # A longer name may be a sibling's, such as an 'EGD-700 Simulator'.
    unsure = joined(assets("EGD,EGD-700,2.1"), scan, vex)
    assert (verdicts(unsure), "clear nothing" in unsure.warnings[0]) == (["yes"], True)
    table = assets("EGD,EGD-700 Feeder Relay,2.1")
    assert verdicts(joined(table, scan, vex)) == ["no"]
    both = joined(table + "1,d1,,Example,RTU 5,1.2\n", scan, vex, nvd())
    assert [finding.matched_by for finding in both.devices[0].findings] == ["host", "product"]


@pytest.mark.parametrize(
    ("content", "exploited", "epss"),
    [
        ({"catalogVersion": "1", "vulnerabilities": [{"cveID": CVE, "new": []}]}, {CVE}, {}),
        (f"cveID,vendorProject,product,dateAdded\n{CVE},a,b,2099-01-01\n", {CVE}, {}),
        (
            f"#model_version:v1,score_date:2099\ncve,epss,percentile\n{CVE},0.125,0.9",
            set(),
            {CVE: 0.125},
        ),
        ({"data": [{"cve": CVE, "epss": "0.25"}]}, set(), {CVE: 0.25}),
    ],
)
def test_kev_and_epss(read, content, exploited, epss):
    feed = read(content)
    assert (feed.records, feed.exploited, feed.epss) == (1, exploited, epss)


def test_a_wrong_shape_names_its_record(read):
    with pytest.raises(InputError, match=r"vulnerabilities\[0\]: 'scores' is not a list"):
        read(csaf(scores="high"))


@pytest.mark.parametrize("document", [csaf(), nvd(), cve5(), cyclonedx("not_affected")])
def test_no_damage_to_a_document_gives_a_traceback(joined, document):
    def slots(node):
        for key in list(node if isinstance(node, dict) else range(len(node))):
            yield node, key
            if isinstance(node[key], dict | list):
                yield from slots(node[key])

    rng, outcomes = random.Random(0), set()
    for _ in range(120):
        damaged = copy.deepcopy(document)
        node, key = rng.choice(list(slots(damaged)))
        node[key] = rng.choice([None, 7, "", "x", "\ud800", [], {}, [1], [{}], True, float("nan")])
        try:
            assess(joined(assets("EGD,EGD-700,2.1", cve=CVE), damaged))
            outcomes.add("read")
        except InputError:
            outcomes.add("refused")
    assert outcomes == {"read", "refused"}
