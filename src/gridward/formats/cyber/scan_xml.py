"""Nessus (.nessus, version 2) and OpenVAS reports in XML."""

import math
import re
from contextlib import suppress
from xml.etree.ElementTree import Element

from gridward.cyber.evidence import Evidence
from gridward.formats.cyber.ratings import cves_in
from gridward.formats.cyber.scans import (
    HALTING,
    Check,
    Scan,
    as_audit,
    is_unsure,
    openvas_fix,
    scope_of,
)
from gridward.formats.cyber.streams import Stream
from gridward.formats.cyber.xml_stream import xml_records
from gridward.formats.tables.cells import CellError

OPENVAS_ROOTS = ("report", "get_reports_response", "get_results_response")
_NESSUS_HOST_TAGS = ("host-ip", "host-fqdn", "hostname", "netbios-name", "mac-address")
_COMPLIANCE = "{http://www.nessus.org/cm}compliance-"
_NESSUS_RATINGS = [(f"{v}_vector", f"{v}_base_score") for v in ("cvss3", "cvss4", "cvss")]


def read_nessus(stream: Stream) -> Evidence:
    scan = Scan(stream.source, "nessus")
    host: Element | None = None
    hosts: tuple[str, ...] = ()
    for element, parent in xml_records(stream, ("HostProperties", "ReportItem")):
        if parent is not host:
            host, hosts = parent, (parent.get("name", ""),)
        if element.tag == "HostProperties":
            tags = {tag.get("name"): tag.text or "" for tag in element}
            hosts += tuple(tags.get(name, "") for name in _NESSUS_HOST_TAGS)
            scan.add_host(hosts, "note")
        else:
            plugin, port = element.get("pluginID", "?"), element.get("port", "0")
            record = f"host {hosts[0]}, plugin {plugin}, port {port}"
            check, find = _nessus_check(element), element.findtext
            if result := find(f"{_COMPLIANCE}result"):
                check = check._replace(
                    title=find(f"{_COMPLIANCE}check-name") or check.title,
                    advice=find(f"{_COMPLIANCE}solution") or check.advice,
                )
                scan.add(as_audit(check, result) or check, hosts, record, "survey")
            else:
                scan.add(check, hosts, record, scope_of(plugin, element.get("pluginFamily", "")))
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


def read_openvas(stream: Stream) -> Evidence:
    scan, count = Scan(stream.source, "openvas"), 0
    for result, parent in xml_records(stream, ("result",)):
        # Notes and overrides also hold a `result`, which only points at one.
        if parent.tag not in ("results", "get_results_response"):
            continue
        count += 1
        host = result.find("host")
        hosts = () if host is None else (host.text or "", host.findtext("hostname", ""))
        record = f"result {count}"
        # A changed result holds its counterpart in the other report. The worse one counts.
        result = max([result, *result.findall("delta/result")], key=_severity)
        if result.findtext("delta", "").strip() == "gone" or _severity(result) < 0:
            scan.add_closed(hosts, record)
            continue
        check = _openvas_check(result)
        if _severity(result) == 0:
            is_overridden = 0 < _severity(result, "original_severity") < math.inf
            if is_overridden:
                scan.rater.note("results overridden to Log count only if they name a CVE", record)
            if not cves_in(f"{check.cves} {check.title}"):
                check = Check(check.title if check.title.startswith(HALTING) else "", "", (), "log")
            check = check._replace(is_possible=check.is_possible or is_overridden)
        scan.add(check, hosts, record)
    return scan.evidence()


def _severity(result: Element, tag: str = "severity") -> float:
    """After overrides: 0 for Log, and less for a false positive or an error."""
    try:
        return float(result.findtext(tag, ""))
    except ValueError:
        return math.inf


def _openvas_check(result: Element) -> Check:
    nvt = next(iter(result.findall("nvt")), Element("nvt"))
    tags, solution = nvt.findtext("tags", ""), nvt.find("solution")

    def tag(name: str) -> str:
        match = re.search(rf"(?:^\s*|\|){name}=([^|]*)", tags)
        return match[1] if match else ""

    ratings = [(at.findtext("value", ""), at.findtext("score", "")) for at in nvt.iter("severity")]
    cves = [ref.get("id", "") for ref in nvt.iter("ref") if ref.get("type", "").lower() == "cve"]
    is_possible = False
    with suppress(CellError):
        is_possible = is_unsure(result.findtext("qod/value", "").strip())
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
        is_possible,
    )
