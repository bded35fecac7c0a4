"""What was read from each file, and the most pressing findings."""

from heapq import nlargest
from typing import Any

from gridward.base.wording import counted, listing
from gridward.cli.terminal import number, say, say_rest, table
from gridward.cli.views.devices import show_statuses

_FILES_SHOWN = 30
_FINDINGS_SHOWN = 15
_CELL_WIDTH = 32


def show_findings(document: dict[str, Any]) -> None:
    files, findings, cleared = document["files"], document["findings"], document["cleared"]
    cves = {finding["cve"] for finding in findings} - {None}
    say(
        f"{counted(len(findings), 'finding')} with {counted(len(cves), 'CVE')} "
        f"in {counted(len(files), 'file')}.",
        "bold",
    )
    show_statuses(document["device_status"])
    say()
    table(
        ["File", "Kind", "Records", "Findings"],
        (
            [file["file"], file["kind"], f"{file['records']:,}", f"{file['findings']:,}"]
            for file in files[:_FILES_SHOWN]
        ),
        text=["File", "Kind"],
    )
    say_rest(len(files), _FILES_SHOWN, "files")
    if findings:
        say()
        _show_most_pressing(findings)
    if cleared:
        names = dict.fromkeys(
            vulnerability_name(row) + (f" on {row['device']}" if row["device"] else "")
            for row in cleared
        )
        say(f"Not affected, by a VEX statement: {listing(names)}.")
    _show_unknown(document)


def _show_unknown(document: dict[str, Any]) -> None:
    if unknown := [row for row in document["devices"] if row["status"] == "unknown"]:
        say()
        table(
            ["Unknown device", "Product", "Nearest names in the advisories"],
            (
                [row["name"], _short(row["product"] or ""), "; ".join(row["nearest"])]
                for row in unknown[:_FINDINGS_SHOWN]
            ),
            text=["Unknown device", "Product", "Nearest names in the advisories"],
        )
        say_rest(len(unknown), _FINDINGS_SHOWN, "unknown devices")
    if undecided := sum(not row["decision"] for row in document["matches"]):
        say(
            f"{counted(undecided, 'name')} to confirm or reject: --out writes "
            "findings-matches.csv. Fill in 'decision', and add it to the files.",
            "dim",
        )


def vulnerability_name(finding: dict[str, Any]) -> str:
    return _short(finding["cve"] or finding["title"] or f"{finding['file']}, {finding['record']}")


def _short(text: str) -> str:
    return text if len(text) <= _CELL_WIDTH else text[: _CELL_WIDTH - 3] + "..."


def _show_most_pressing(findings: list[dict[str, Any]]) -> None:
    shown = nlargest(
        _FINDINGS_SHOWN,
        findings,
        key=lambda row: (bool(row["devices"]), row["probability"], row["kev"], row["epss"] or 0),
    )
    table(
        ["Vulnerability", "Probability", "KEV", "EPSS", "Where"],
        (
            [
                vulnerability_name(row),
                f"{row['probability']:.3f}"
                + ("" if row["basis"] == "vector" else f" {row['basis']}"),
                "yes" if row["kev"] else "",
                number(row["epss"], 3),
                _short(listing(row["devices"], 2) or row["host"] or row["product"] or "")
                + (" (possibly)" if row["possibly_affected"] else ""),
            ]
            for row in shown
        ),
        text=["Vulnerability", "Probability", "KEV", "Where"],
    )
    say_rest(len(findings), len(shown), "findings")
