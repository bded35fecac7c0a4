"""Nessus (.nessus, version 2) and OpenVAS reports in XML."""

import re
from xml.etree.ElementTree import Element

from gridward.cyber.evidence import Evidence
from gridward.formats.cyber.scans import Check, Scan, openvas_fix
from gridward.formats.cyber.streams import Stream, unknown_kind
from gridward.formats.cyber.xml_stream import root_tag, xml_records

_OPENVAS_ROOTS = ("report", "get_reports_response", "get_results_response")
_NESSUS_HOST_TAGS = ("host-ip", "host-fqdn", "hostname", "netbios-name", "mac-address")
_NESSUS_RATINGS = [(f"{v}_vector", f"{v}_base_score") for v in ("cvss3", "cvss4", "cvss")]


def read_scan_xml(stream: Stream) -> Evidence:
    root = root_tag(stream)
    if root == "NessusClientData_v2":
        return _read_nessus(stream)
    if root in _OPENVAS_ROOTS:
        return _read_openvas(stream)
    # The limits come first: they explain a hostile file better than its root does.
    for _ in xml_records(stream, ()):
        pass
    raise unknown_kind(stream.source, f"XML that opens with {root[:60]!r} is no scan of ours")


def _read_nessus(stream: Stream) -> Evidence:
    scan = Scan(stream.source, "nessus")
    host: Element | None = None
    hosts: tuple[str, ...] = ()
    for element, parent in xml_records(stream, ("HostProperties", "ReportItem")):
        if parent is not host:
            host, hosts = parent, (parent.get("name", ""),)
        if element.tag == "HostProperties":
            tags = {tag.get("name"): tag.text or "" for tag in element}
            hosts += tuple(tags.get(name, "") for name in _NESSUS_HOST_TAGS)
        else:
            plugin, port = element.get("pluginID", "?"), element.get("port", "0")
            record = f"host {hosts[0]}, plugin {plugin}, port {port}"
            scan.add(_nessus_check(element), hosts, record)
    return scan.evidence()


def _nessus_check(item: Element) -> Check:
    find = item.findtext
    return Check(
        item.get("pluginName") or find("plugin_name", ""),
        " ".join([cve.text or "" for cve in item.findall("cve")]),
        tuple([(find(vector, ""), find(score, "")) for vector, score in _NESSUS_RATINGS]),
        item.get("severity") or find("risk_factor", ""),
        "available" if find("patch_publication_date") else "unknown",
        find("solution", ""),
    )


def _read_openvas(stream: Stream) -> Evidence:
    scan, count = Scan(stream.source, "openvas"), 0
    for result, parent in xml_records(stream, ("result",)):
        # Notes and overrides also hold a `result`, which only points at one.
        if parent.tag not in ("results", "get_results_response"):
            continue
        count += 1
        host = result.find("host")
        hosts = () if host is None else (host.text or "", host.findtext("hostname", ""))
        if result.findtext("severity", "").strip().startswith("-"):
            scan.add_closed(f"result {count}")
        else:
            scan.add(_openvas_check(result), hosts, f"result {count}")
    return scan.evidence()


def _openvas_check(result: Element) -> Check:
    nvt = next(iter(result.findall("nvt")), Element("nvt"))
    tags, solution = nvt.findtext("tags", ""), nvt.find("solution")

    def tag(name: str) -> str:
        match = re.search(rf"(?:^\s*|\|){name}=([^|]*)", tags)
        return match[1] if match else ""

    ratings = [(at.findtext("value", ""), at.findtext("score", "")) for at in nvt.iter("severity")]
    cves = [ref.get("id", "") for ref in nvt.iter("ref") if ref.get("type", "").lower() == "cve"]
    return Check(
        nvt.findtext("name") or result.findtext("name", ""),
        " ".join([*cves, nvt.findtext("cve", "")]),
        (
            ("", result.findtext("severity", "")),
            *ratings,
            (tag("cvss_base_vector"), nvt.findtext("cvss_base", "")),
        ),
        result.findtext("threat", ""),
        openvas_fix((solution is not None and solution.get("type")) or tag("solution_type")),
        nvt.findtext("solution") or tag("solution"),
    )
