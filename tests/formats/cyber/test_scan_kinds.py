"""What scanners say beside their findings, and the files of other tools. All is invented."""

import gzip

import pytest

from gridward.base.errors import InputError
from gridward.cyber.assess import assess
from gridward.cyber.vectors import OPEN_DOOR
from gridward.formats.cyber import kinds, large_tables
from gridward.formats.cyber.load import read_inventory

CRITICAL = "CVSS:3.1/AV:N/AC:L/PR:N/UI:N/S:U/C:H/I:H/A:H"
CVE = "CVE-2099-1001"
ASSETS = "bus,device,host\n16,rtu,192.0.2.5\n"


def told(scan):
    return [
        (at.vulnerability.cve or at.vulnerability.title, at.is_possible) for at in scan.findings
    ]


def result(severity, more="", cve=""):
    return (
        f"<result><host>192.0.2.5</host><nvt><name>Web flaw</name><cve>{cve}</cve>"
        f"<tags>cvss_base_vector={CRITICAL}</tags></nvt><severity>{severity}</severity>{more}"
        "</result>"
    )


OVERRIDDEN = "<threat>Log</threat><original_severity>9.8</original_severity>"


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        (result(0.0, OVERRIDDEN), []),
        (result(0.0, OVERRIDDEN, CVE), [(CVE, True)]),
        (
            result(
                9.8, "<overrides><override><new_severity>0</new_severity></override></overrides>"
            ),
            [("Web flaw", False)],
        ),
        (result(9.8, "<qod><value>1</value></qod>", CVE), [(CVE, True)]),
        (result(9.8, "<qod><value>70</value></qod>", CVE), [(CVE, False)]),
        (result(9.8, "<delta>gone</delta>", CVE), []),
        (result(9.8, "<delta>new</delta>", CVE), [(CVE, False)]),
        (result(9.8, f"<delta>changed{result(9.8, cve=CVE)}</delta>", CVE), [(CVE, False)]),
        (result(0.0, f"<delta>changed{result(9.8)}</delta>"), [("Web flaw", False)]),
    ],
    ids=range(9),
)
def test_greenbone_overrides_quality_and_deltas(read, content, expected):
    scan = read(f"<report><report><results>{content}</results></report></report>")
    assert (told(scan), scan.scanned) == (expected, [("192.0.2.5",)])


def test_greenbone_quality_in_a_table(read):
    scan = read(f"IP,CVSS,QoD,NVT Name,CVEs\nh,9.8,30,a,{CVE}\nh,9.8,80%,b,\n")
    assert told(scan) == [(CVE, True), ("b", False)]


def test_nessus_compliance_checks(read):
    results = {"PASSED": 0, "FAILED": 3, "WARNING": 2}
    table = "Plugin ID,CVE,Risk,Host,Name\n" + "".join(f"21156,,{at},h,{at}\n" for at in results)
    items = "".join(
        f'<ReportItem severity="{severity}" pluginID="21156" pluginName="Compliance">'
        f"<cm:compliance-check-name>{at}</cm:compliance-check-name>"
        f"<cm:compliance-result>{at}</cm:compliance-result></ReportItem>"
        for at, severity in results.items()
    )
    xml = (
        '<NessusClientData_v2><Report xmlns:cm="http://www.nessus.org/cm">'
        f'<ReportHost name="h">{items}</ReportHost></Report></NessusClientData_v2>'
    )
    for scan in map(read, (table, xml)):
        assert told(scan) == [("FAILED", False), ("WARNING", True)]
        assert [at.vulnerability.score for at in scan.findings] == [8.0, 5.5]
        assert (scan.informational, scan.scanned) == (1, [])


def test_only_a_host_that_was_tested_counts_as_scanned(read):
    scan = read(
        "Plugin ID,Risk,Host\n10180,None,pinged\n19506,None,pinged\n11219,None,tested\n"
        "22964,None,tested\n19506,None,filtered\n"
    )
    assert scan.scanned == [("tested",), ("filtered",)]
    assert scan.warnings[0].endswith("free of flaws: pinged.")


@pytest.mark.parametrize(
    ("content", "rating"),
    [
        (f"Asset Name,CVE ID,CVSS v3.1 Base Score\nMain RTU,{CVE},9.8", 9.8),
        (
            f"IP,DNS,Title,Severity,CVE ID,CVSS Base,CVSS3.1 Base\n192.0.2.5,,t,5,{CVE},5,7.5",
            7.5,
        ),
        (
            f"Asset IP Address;Vulnerability CVE IDs;Vulnerability CVSSv3 Score\n"
            f"192.0.2.5;{CVE};8,8",
            8.8,
        ),
        (f"device,cve,cvss,epss\nmain rtu,{CVE},{CRITICAL},0.1", CRITICAL),
        (f"host,cve,severity\n192.0.2.4 192.0.2.5,{CVE},High", 8.0),
        (f"host,cve,severity,CVSS Temporal Score\n192.0.2.5,{CVE},2,3.0", None),
    ],
)
def test_any_table_of_hosts_and_cves_is_a_scan(joined, content, rating):
    inventory = joined("bus,device,host\n16,Main RTU,192.0.2.5\n15,RTU,\n", content)
    (finding,), others = (device.findings for device in inventory.devices)
    flaw = finding.vulnerability
    assert (flaw.cve, flaw.vector.text if flaw.vector else flaw.score, others) == (CVE, rating, ())


@pytest.mark.parametrize("large_bytes", [0, 2**20])
def test_sound_assets_and_resolved_rows_are_no_findings(read, monkeypatch, large_bytes):
    monkeypatch.setattr(large_tables, "LARGE_BYTES", large_bytes)
    scan = read(
        f"Asset,CVE,Risk,Status,Fixed Version\na,,High,,\nb,{CVE},,Resolved,\nc,{CVE},,Open,2.1\n"
        "d,ACME-SA-7,Low,,\ne,N/A,,,\n"
    )
    assert (scan.kind, told(scan)) == ("scan", [(CVE, False), ("ACME-SA-7", False)])
    assert scan.findings[0].remedy == ("available", "", "2.1")
    assert len(scan.scanned) == 5


NMAP = f"""<?xml version="1.0"?><!DOCTYPE nmaprun><nmaprun scanner="nmap">
<hosthint><address addr="192.0.2.1"/></hosthint>
<host><status state="up"/><address addr="192.0.2.5"/><hostnames><hostname name="rtu.example"/>
</hostnames><ports><port portid="22"><script id="vulners" output="x"><table key="cpe:/a:x:y:1">
  <table><elem key="id">CVE-2099-0002</elem><elem key="cvss">7.5</elem></table>
  <table><elem key="id">EDB-ID:1</elem><elem key="cvss">9.9</elem></table></table></script></port>
<port portid="80"><script id="http-title" output="About CVE-2099-0009"/>
  <script id="http-vuln-cve2099-0003" output="State: LIKELY VULNERABLE&#10;Risk factor: High"/>
</port></ports>
<hostscript><script id="smb-vuln-x" output="x"><table key="{CVE}"><elem key="title">Hole</elem>
  <elem key="state">VULNERABLE</elem><table key="refs"><elem>CVE-2099-0008</elem></table>
  <table key="scores"><elem key="CVSSv2">10.0 (HIGH) (AV:N/AC:L/Au:N/C:C/I:C/A:C)</elem></table>
</table><table key="CVE-2099-0007"><elem key="state">NOT VULNERABLE</elem></table></script>
</hostscript></host>
<host><status state="up"/><address addr="192.0.2.6"/><ports><port portid="502">
  <script id="x-vuln" output="State: NOT VULNERABLE"/></port></ports></host>
<host><status state="down"/><address addr="192.0.2.7"/></host></nmaprun>"""


def test_nmap(read):
    scan = read(NMAP)
    assert told(scan) == [("CVE-2099-0002", True), ("CVE-2099-0003", True), (CVE, False)]
    assert [at.vulnerability.score for at in scan.findings] == [7.5, 8.0, 10.0]
    assert scan.findings[2].vulnerability.basis == "vector"
    assert (scan.kind, scan.scanned) == ("nmap", [("192.0.2.5", "rtu.example")])
    assert scan.warnings[-1].endswith("free of flaws: 192.0.2.6.")


@pytest.mark.parametrize("root", ["nmaprun", "SCL"])
@pytest.mark.parametrize("encode", [str.encode, lambda text: gzip.compress(text.encode("utf-16"))])
def test_no_entity_is_expanded(tmp_path, rts24, root, encode):
    (tmp_path / "assets.csv").write_text(ASSETS)
    (tmp_path / ".dtd").write_text('<!ENTITY e "text">')
    for doctype in ('[<!ENTITY e "text">]', '[<!ENTITY e SYSTEM ".dtd">]', 'SYSTEM ".dtd"'):
        (tmp_path / "x").write_bytes(encode(f"<!DOCTYPE {root} {doctype}><{root}>&e;</{root}>"))
        with pytest.raises(InputError, match=r"XML entities|undefined entity"):
            read_inventory([tmp_path], rts24)


STRAYS = {
    "drawing.svg": '<!DOCTYPE svg PUBLIC "a" "b"><svg/>',
    "README.md": "<p align=center>Scans & notes",
    "settings.ini": "[scanner]\nport = 1\n",
    "events.jsonl": '{"event": 1}\n{"event": 2}\n',
    "letter.rtf": r"{\rtf1 Hello}",
    "spares.csv": "device,product\nrelay,ZR5\n",
    "dns.log": "#path\tdns\n#fields\tid.orig_h\tid.resp_h\n",
    "export.txt": "a,b\n" * 300_000,
}


@pytest.mark.parametrize("name", STRAYS)
def test_a_stray_file_is_passed_over_in_a_folder_but_refused_by_itself(
    tmp_path, rts24, monkeypatch, name
):
    monkeypatch.setattr(large_tables, "LARGE_BYTES", 2**19)
    monkeypatch.setattr(kinds, "MAX_TABLE_BYTES", 2**20)
    (tmp_path / "assets.csv").write_text(ASSETS)
    (tmp_path / "ports.xml").write_text('<!DOCTYPE nmaprun>\n<nmaprun scanner="nmap"/>')
    (tmp_path / "conn.log").write_text('{"id.orig_h":"192.0.2.9","id.resp_h":"192.0.2.5"}\n' * 2)
    (tmp_path / "scan.csv").write_text(f"host,cve,cvss\n192.0.2.5,{CVE},10\n")
    (tmp_path / name).write_text(STRAYS[name])
    inventory = read_inventory([tmp_path], rts24)
    assert assess(inventory).buses[16].probability == OPEN_DOOR
    assert inventory.warnings[0].endswith(f"passed over: {tmp_path.name}/{name}.")
    with pytest.raises(InputError):
        read_inventory([tmp_path / name], rts24)


def test_one_address_at_two_sites(joined):
    table = "bus,device,host\n15,north,192.168.1.10\n16,south,192.168.1.10/24\n1,a,h\n1,b,h\n"
    inventory = joined(table, f"host,cve,cvss\n192.168.1.10,{CVE},9.8\n")
    assert [len(device.findings) for device in inventory.devices] == [1, 1, 0, 0]
    assert "all of them: 192.168.1.10 (north, south). If" in inventory.warnings[0]


def test_the_headings_of_asset_tools(joined):
    inventory = joined(
        "Bus,Asset Name,Vendor,Model,Firmware Version,IP Address,CVSS v2 Score,CVSS v3 Base Score\n"
        "16,rtu,Acme,ZR5,3.0,192.0.2.5,10,9.8\n15,old,,,,,5,\n"
    )
    rtu, old = inventory.devices
    assert (rtu.products, rtu.hosts) == ((("Acme", "ZR5", "3.0"),), ("192.0.2.5",))
    assert [device.findings[0].vulnerability.score for device in (rtu, old)] == [9.8, 5]
    assert not any("not used" in warning for warning in inventory.warnings)


def test_a_row_that_begins_with_a_hash_is_read_or_warned_of(joined):
    inventory = joined("device,bus,cvss\n# 1 RTU,16,9.8\n# a note\n# old,15,9.8\n#2,23,2\n")
    assert [device.name for device in inventory.devices] == ["# 1 RTU", "#2"]
    assert "may hold values: 4. " in inventory.warnings[0]


@pytest.mark.parametrize(
    "scan",
    [
        "Plugin ID,Risk,Host\n109142,None,192.0.2.5\n11936,None,192.0.2.5\n",
        '<NessusClientData_v2><Report><ReportHost name="192.0.2.5"><HostProperties/>'
        '<ReportItem severity="0" pluginID="1" pluginName="Do not scan fragile devices"/>'
        "</ReportHost></Report></NessusClientData_v2>",
        f"<report><results>{result(0).replace('Web flaw', 'Do not scan printers')}{result(0)}"
        "</results></report>",
    ],
)
def test_a_host_that_the_scanner_spared_is_not_clear(joined, scan):
    inventory = joined(ASSETS, scan)
    assert inventory.devices[0].status == "unknown"
    assert "did not test them: 192.0.2.5" in inventory.warnings[0]
