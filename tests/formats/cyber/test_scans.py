"""All hosts, tests and CVEs here are invented."""

import gzip

import pytest

from gridward.base.errors import InputError
from gridward.cyber.assess import assess
from gridward.cyber.vectors import OPEN_DOOR
from gridward.formats.cyber import large_tables, streams

V3 = "AV:N/AC:L/PR:L/UI:N/S:U/C:H/I:H/A:H"
V2 = "AV:N/AC:L/Au:N/C:P/I:N/A:N"
NESSUS = f"""<?xml version="1.0" encoding="UTF-8"?>
<NessusClientData_v2><Policy><policyName>p</policyName></Policy><Report>
<ReportHost name="rtu.plant.example"><HostProperties><tag name="host-ip">192.0.2.7</tag>
  <tag name="patch-summary-cves-1">CVE-2099-9999</tag></HostProperties>
<ReportItem port="80" severity="3" pluginID="1" pluginName="Two holes – one test">
  <cve>CVE-2099-0001</cve><cve>CVE-2099-0002</cve><cvss_vector>CVSS2#{V2}</cvss_vector>
  <cvss3_vector>CVSS:3.0/{V3}</cvss3_vector><cvss3_base_score>8.8</cvss3_base_score>
  <patch_publication_date>2099/01/01</patch_publication_date></ReportItem>
<ReportItem port="0" severity="0" pluginID="2" pluginName="Host is up"/></ReportHost>
<ReportHost name="192.0.2.8">
<ReportItem port="23" severity="2" pluginID="3" pluginName="Telnet">
  <cvss_vector>CVSS2#{V2}</cvss_vector><cvss_base_score>7.0</cvss_base_score>
  <solution>There is no known fix at this time.</solution></ReportItem></ReportHost>
<ReportHost name="192.0.2.9">
<ReportItem port="0" severity="0" pluginID="4" pluginName="Clock"><cve>CVE-2099-0003</cve>
  <cvss_vector>CVSS2#AV:N/AC:L/Au:N/C:N/I:N/A:N</cvss_vector></ReportItem></ReportHost>
</Report></NessusClientData_v2>"""
OPENVAS = f"""<report><report><results>
<result><host>192.0.2.7<asset/><hostname>rtu</hostname></host><severity>8.8</severity><nvt>
  <name>A</name><severities><severity><score>8.8</score><value>CVSS:3.1/{V3}</value></severity>
  </severities><solution type="WillNotFix">None.</solution>
  <refs><ref type="cve" id="CVE-2099-0001"/><ref type="url" id="CVE-2099-9999"/></refs></nvt>
  <detection><result id="inner"/></detection></result>
<result><host>192.0.2.7</host><severity>5.0</severity><nvt><name>B</name><cve>NOCVE</cve>
  <tags>summary=x|cvss_base_vector={V2}|solution_type=VendorFix</tags></nvt></result>
<result><host>192.0.2.7</host><severity>7.5</severity><nvt>
  <name>C (CVE-2099-0003)</name></nvt></result>
<result><host>192.0.2.7</host><severity>0.0</severity><threat>Log</threat><nvt><name>D</name>
  <tags>cvss_base_vector=AV:N/AC:L/Au:N/C:N/I:N/A:N</tags></nvt></result>
<result><host>192.0.2.7</host><severity>-1.0</severity><nvt><cvss_base>10</cvss_base></nvt></result>
</results><notes><note><result id="pointer"/></note></notes></report></report>"""
CSV = (
    "Plugin ID,CVE,CVSS,Risk,Host,Name,Description,CVSS Vector,CVSS3 Vector,Vulnerability State\n"
    f'1,"CVE-2099-0001, CVE-2099-0002",5,High,192.0.2.7,A,"two\nlines, ""quoted""",'
    f"{V2},{V3},Active\n"
    f"2,CVE-2099-0003,5,High,192.0.2.7,B,,{V2},,Fixed\n"
    "3,,,None,192.0.2.7,C,,,,Active\n"
    "4,,,Critical,192.0.2.8,D,,,,Active\n,,,,,,,,,\n"
)


def summary(evidence):
    return [
        (flaw.cve, flaw.vector.text.removeprefix("CVSS:3.0/") if flaw.vector else flaw.score)
        for flaw in (finding.vulnerability for finding in evidence.findings)
    ]


@pytest.mark.parametrize(
    "content",
    [NESSUS, NESSUS.encode("utf-16"), "\ufeff\n" + NESSUS, gzip.compress(NESSUS.encode())],
    ids=["plain", "utf-16", "marked", "gzip"],
)
def test_nessus_xml(read, content):
    scan = read(content)
    assert (scan.kind, scan.records, scan.informational) == ("nessus", 4, 1)
    assert summary(scan)[:3] == [("CVE-2099-0001", V3), ("CVE-2099-0002", V3), ("", V2)]
    first, _, telnet, clock = scan.findings
    assert first.hosts == ("rtu.plant.example", "192.0.2.7")
    assert first.record == "host rtu.plant.example, plugin 1, port 80"
    assert (first.remedy.fix, telnet.remedy.fix, telnet.hosts) == (
        "available",
        "none",
        ("192.0.2.8",),
    )
    assert telnet.vulnerability.probability == clock.vulnerability.probability == OPEN_DOOR
    assert "no impact, and it still counts in full: CVE-2099-0003" in scan.warnings[1]
    assert "7 against 5" in scan.warnings[0]


def test_openvas_xml(read):
    scan = read(OPENVAS)
    assert (scan.kind, scan.records, scan.informational) == ("openvas", 5, 2)
    assert summary(scan) == [("CVE-2099-0001", f"CVSS:3.1/{V3}"), ("", V2), ("CVE-2099-0003", 7.5)]
    assert [finding.remedy.fix for finding in scan.findings] == ["none", "available", "unknown"]
    assert scan.findings[0].hosts == ("192.0.2.7", "rtu")


@pytest.mark.parametrize("content", [NESSUS, OPENVAS, CSV], ids=["nessus", "openvas", "csv"])
def test_the_size_of_the_pieces_changes_nothing(read, monkeypatch, content):
    whole = read(content)
    monkeypatch.setattr(large_tables, "LARGE_BYTES", 0)
    for size, encoding in ((101, "utf-8"), (128, "utf-8"), (211, "utf-16")):
        monkeypatch.setattr(streams, "_CHUNK_BYTES", size)
        in_pieces = read(content.replace("\n", "\r\n").encode(encoding))
        assert (in_pieces.findings, in_pieces.records) == (whole.findings, whole.records)


def test_a_large_table_that_is_cut_short_is_refused(read, monkeypatch):
    monkeypatch.setattr(large_tables, "LARGE_BYTES", 0)
    with pytest.raises(InputError, match="row 2: a quoted cell is not closed"):
        read(CSV[: CSV.index("lines")])


def test_tenable_csv(read):
    scan = read(CSV)
    assert summary(scan) == [("CVE-2099-0001", V3), ("CVE-2099-0002", V3), ("", 9.5)]
    assert (scan.records, scan.informational, len(scan.warnings)) == (4, 2, 2)


@pytest.mark.parametrize(
    ("content", "rating"),
    [
        (f"Plugin,IP Address,CVSS V2 Vector,CVSS V3 Vector,CVE\n1,h,{V2},{V3},CVE-2099-0001", V3),
        (
            "asset.display_ipv4_address;definition.cve;definition.cvss3.base_score;"
            f"definition.cvss3.base_vector\nh;CVE-2099-0001;8,8;{V3}",
            V3,
        ),
        (
            "Plugin ID,CVE,CVSS v2.0 Base Score,Host,CVSS v3.0 Base Score\n"
            "1,CVE-2099-0001,5.0,h,7.5",
            7.5,
        ),
        (
            "Plugin ID,CVE,CVSS v2.0 Base Score,Host,CVSS v3.0 Base Score\n"
            "1,CVE-2099-0001,100,h,98",
            9.8,
        ),
        ("IP,Hostname,CVSS,Severity,NVT Name,CVEs\nh,,4.3,Medium,Flaw CVE-2099-0001,", 4.3),
    ],
)
def test_csv_dialects(read, content, rating):
    scan = read(content)
    assert (summary(scan), scan.findings[0].hosts) == ([("CVE-2099-0001", rating)], ("h",))
    assert ("decimal point" in "".join(scan.warnings)) == (rating == 9.8)


def test_a_total_row_is_no_finding(read):
    scan = read("Plugin ID,Host,CVSS\n1,h,7.5E+00\nTotal,,7.5\n")
    assert summary(scan) == [("", 7.5)]
    assert "neither a host nor a CVE were passed over: row 3" in scan.warnings[0]


def test_an_unreadable_vector_falls_back_on_the_score(read):
    scan = read("Plugin ID,Host,CVSS3 Vector,CVSS3 Base Score\n1,h,AV:Q,7.5\n")
    assert summary(scan) == [("", 7.5)]
    assert "row 2 (AV is Q" in scan.warnings[0]


@pytest.mark.parametrize(
    "row", ["x,192.0.2.7", "x,192.000.002.007", "x,RTU.plant.example.", "x,a; rtu", "rtu,"]
)
def test_findings_reach_a_device_by_address_or_name(joined, row):
    inventory = joined(
        f"bus,device,host\n1,{row}\n2,other,rtu.office.example\n3,c,192.0.2.9", NESSUS
    )
    assert [len(device.findings) for device in inventory.devices] == [2, 0, 1]
    assert assess(inventory).buses[3].probability == OPEN_DOOR
    assert [finding.hosts for finding in inventory.unmatched] == [("192.0.2.8",)]
    assert "No device matches 1 scanned host with 1 finding: 192.0.2.8" in inventory.warnings[-2]


def test_only_a_result_that_nothing_calls_a_flaw_is_informational(read):
    rows = ("1,a,None,,", "2,a,High,,", "3,a,None,7.5,", "4,a,None,,CVE-2099-0001")
    scan = read(
        "Plugin ID,Host,Risk,CVSS,CVE,CVSS Vector\n"
        + "".join(f"{row},AV:N/AC:L/Au:N/C:N/I:N/A:N\n" for row in rows)
    )
    assert [finding.record for finding in scan.findings] == ["row 3", "row 4", "row 5"]
