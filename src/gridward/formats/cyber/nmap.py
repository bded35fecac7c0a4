"""Nmap's XML. Ports and services are no flaws; what its scripts report is."""

import re
from collections.abc import Iterator
from xml.etree.ElementTree import Element

from gridward.cyber.evidence import Evidence
from gridward.formats.cyber.ratings import cves_in
from gridward.formats.cyber.scans import Check, Scan, Scope
from gridward.formats.cyber.streams import Stream
from gridward.formats.cyber.xml_stream import xml_records

_VERDICT = re.compile(r"\b(?:(NOT|LIKELY)\s)?VULNERABLE\b")
_VECTOR = re.compile(r"(?:CVSS:[\d.]+/)?AV:[A-Z](?:/[A-Za-z]{1,3}:[A-Z]{1,3})+")
_SCORE = re.compile(r"(?<![\w.:-])(?:10|\d)\.\d(?![\w.])")
_RISK = re.compile(r"Risk\sfactor:\s*(\w+)")
# These scripts look a service's banner up in a database, and test nothing.
_LOOKUPS = ("vulners", "vulscan", "freevulnsearch")
_SOUND = Check("", "", (), "none")


def read_nmap(stream: Stream) -> Evidence:
    scan = Scan(stream.source, "nmap")
    for host, _ in xml_records(stream, ("host",)):
        if host.find("status[@state='down']") is not None:
            continue
        names = (
            *(address.get("addr", "") for address in host.findall("address")),
            *(name.get("name", "") for name in host.findall("hostnames/hostname")),
        )
        label = f"host {next(iter(names), '?')}"
        scan.add(_SOUND, names, label, "survey")
        places = [(f"{label}, port {port.get('portid', '?')}", port) for port in host.iter("port")]
        for place, holder in (*places, *((label, at) for at in host.findall("hostscript"))):
            for script in holder.findall("script"):
                for check in _checks(script):
                    # A script looks for one flaw, so passing it does not clear the host.
                    scope: Scope = "survey" if check is _SOUND else "test"
                    scan.add(check, names, f"{place}, script {script.get('id', '?')}", scope)
    return scan.evidence()


def _checks(script: Element) -> Iterator[Check]:
    name, output = script.get("id", ""), script.get("output", "")
    verdicts = [at for at in script.iter() if _VERDICT.search(_value(at, "state"))]
    if name in _LOOKUPS:
        entries = [at for at in script.iter("table") if _value(at, "id")]
        lines = [f"{_value(at, 'id')} {_value(at, 'cvss')}" for at in entries]
        listed: dict[str, str] = {}
        for line in lines or output.splitlines():
            for cve in cves_in(line):
                listed[cve] = listed.get(cve) or _first(_SCORE, line)
        for cve, score in listed.items():
            yield Check("", cve, (("", score),), "", is_possible=True)
    elif verdicts:
        risk = _RISK.search(output) if len(verdicts) == 1 else None
        for at in verdicts:
            ids = [at.get("key", ""), *_texts(at, "ids"), _id_of(name)]
            scores = [*_texts(at, "scores"), _value(at, "cvss")]
            title = _value(at, "title") or name
            yield _check(_value(at, "state"), title, ids, scores, risk[1] if risk else "")
    elif verdict := min(_VERDICT.finditer(output), key=lambda at: at[1] == "NOT", default=None):
        risk, scores = _RISK.search(output), re.findall(r"CVSS\S*: .*", output)
        yield _check(verdict[0], name, [output, _id_of(name)], scores, risk[1] if risk else "")


def _check(state: str, title: str, ids: list[str], scores: list[str], risk: str) -> Check:
    if "NOT" in state.split():
        return _SOUND
    ratings = tuple((_first(_VECTOR, text), _first(_SCORE, text)) for text in scores)
    return Check(title, " ".join(ids), ratings, risk, is_possible="LIKELY" in state)


def _id_of(script: str) -> str:
    """'http-vuln-cve2017-5638' names its CVE."""
    return script.replace("cve", "cve-").replace("--", "-")


def _first(pattern: re.Pattern[str], text: str) -> str:
    match = pattern.search(text)
    return match[0] if match else ""


def _value(table: Element, key: str) -> str:
    return table.findtext(f"elem[@key='{key}']", "")


def _texts(table: Element, key: str) -> list[str]:
    return [elem.text or "" for elem in table.findall(f"table[@key='{key}']/elem")]
