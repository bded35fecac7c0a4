"""Joining 50,000 devices to a whole feed of advisories, and how right the join is.

    python -m benchmarks.advisories FEED [LIST ...]

FEED is a folder of advisories, such as CISA's OT advisories from github.com/cisagov/CSAF. Each LIST
is a folder with `assets.csv`, and with `truth.csv` that names the advisories of each device; by
default those in `labelled/`. Their labels are model-labelled, for CISA's feed of October 2024.
"""

import argparse
import csv
import random
import re
import sys
from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks.harness import Measurement, Report, measure
from gridward.cyber.assess import Assessment, assess
from gridward.cyber.devices import gather_devices
from gridward.cyber.evidence import Evidence
from gridward.cyber.join import join
from gridward.formats.cyber.load import collector_paused, read_evidence

DEVICES = 50_000
_PER_MODEL, _UNKNOWN_SHARE = 25, 0.1


def main() -> int:
    parser = argparse.ArgumentParser(description=(__doc__ or "").partition("\n")[0])
    parser.add_argument("feed", type=Path)
    parser.add_argument("lists", type=Path, nargs="*")
    options, report = parser.parse_args(), Report()
    with collector_paused():
        reading = measure(lambda: read_evidence([options.feed], None).evidence)
        feed = reading.value
        report.time(f"reading {len(feed):,} files", reading)
        tenth, whole = (_time_join(report, feed, size) for size in (DEVICES // 10, DEVICES))
        report.target("reading and joining", reading.seconds + whole.seconds, " s", at_most=30)
        report.target("peak memory", whole.peak_mb, " MB", at_most=2000)
        report.target("join over a tenth's", whole.seconds / tenth.seconds, "×", at_most=13)
        for folder in options.lists or sorted(Path(__file__).with_name("labelled").iterdir()):
            _score(report, feed, folder)
    return 1 if report.disagreements else 0


def _joined(assets: Path, feed: Sequence[Evidence]) -> Assessment:
    evidence = [*read_evidence([assets], None).evidence, *feed]
    return assess(join(gather_devices(evidence), evidence))


def _time_join(report: Report, feed: Sequence[Evidence], size: int) -> Measurement[Assessment]:
    """Products are drawn from the feed, so that nearly every device has advisories."""
    rng = random.Random(size)
    claims = (claim for file in feed for finding in file.findings for claim in finding.claims)
    products = sorted({claim.product for claim in claims if claim.status == "affected"})
    models = [
        at._replace(name=f"Unlisted {rng.randrange(10**5)}")
        if rng.random() < _UNKNOWN_SHARE
        else at
        for at in rng.sample(products, min(size // _PER_MODEL, len(products)))
    ]
    with TemporaryDirectory() as folder:
        path = Path(folder) / "assets.csv"
        with path.open("w", newline="", encoding="utf-8") as file:
            table = csv.writer(file)
            table.writerow(["bus", "device", "vendor", "product", "version"])
            for at, (vendor, name, versions) in enumerate(rng.choices(models, k=size)):
                major = re.search(r"\d+", versions)
                version = f"{major[0] if major else 1}.{rng.randrange(6)}.{rng.randrange(3)}"
                table.writerow([at // 10 + 1, f"device-{at}", vendor, name, version])
        result = measure(lambda: _joined(path, feed))
    findings = sum(len(device.findings) for device in result.value.inventory.devices)
    report.time(f"{size:,} devices of {len(models):,} models, {findings:,} findings", result)
    report.note(f"processor time: {result.cpu_seconds:.2f} s")
    return result


def _score(report: Report, feed: Sequence[Evidence], folder: Path) -> None:
    labelled = defaultdict(set)
    with (folder / "truth.csv").open(encoding="utf-8") as file:
        for row in csv.DictReader(file):
            labelled[row["label"]].add((row["device"], row["advisory"].lower()))
    devices = _joined(folder / "assets.csv", feed).inventory.devices
    found = {(at.name, Path(one.file).stem.lower()) for at in devices for one in at.findings}
    found, wanted = found - labelled["unsure"], labelled["affected"]
    right = len(found & wanted)
    report.note(f"{folder.name}: {len(devices)} devices, {right} of {len(wanted)} pairs found")
    report.target("recall", 100 * right / len(wanted), "%", at_least=90)
    report.target("precision", 100 * right / max(len(found), 1), "%", at_least=85)
    vulnerable = {device for device, _ in wanted}
    missed = [at.name for at in devices if at.name in vulnerable and at.status == "clear"]
    report.check(" ".join(["no vulnerable device is clear", *missed]), not missed)


if __name__ == "__main__":
    sys.exit(main())
