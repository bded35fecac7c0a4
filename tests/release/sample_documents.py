"""A document of every kind and from every console route, made through the public API alone.

A release's keys are recorded by running this file with that release installed:

    python tests/release/sample_documents.py > tests/release/keys-0.1.0.txt
"""

import json
import shutil
import subprocess
import sys
import tempfile
import time
from collections import defaultdict
from pathlib import Path

import gridward

STORED = Path(__file__).parent / "stored"
FIVE, DEVICES = STORED / "five.m", STORED / "inventory.csv"
EXAMPLES = Path(gridward.__file__).parent / "examples"
MEASURED = EXAMPLES / "rts24" / "measurements.csv"
_BRIEF = {"dynamics.follow_s": 1.0, "dynamics.start_s": 0.5, "dynamics.duration_s": 0.5}
_DC_LINE = "mpc.dcline = [1 7 1 10 9.8 0 0 1 1 0 20 -10 10 -10 10 0.1 0.01];\n"
_UNSUPPORTED = "1 'GENCLS' 1 4 0 /\n1 'NOSUCH' 1 1 2 /\n"
_PARTS = "bus,device,cve,vendor,product,version\n2,rtu,CVE-2099-0001,Example,libgrid,2.9\n"
_VEX = {
    "bomFormat": "CycloneDX",
    "components": [{"bom-ref": "lib", "group": "com.example", "name": "libgrid", "version": "2.9"}],
    "vulnerabilities": [
        {"id": "CVE-2099-0001", "analysis": {"state": "not_affected"}, "affects": [{"ref": "lib"}]}
    ],
}
# Their other keys are data: stages, libraries and bus numbers.
_FIXED_KEYS = {"timings": ("total",), "versions": ("python", "gridward"), "vm_pu": ()}


def steady_results(folder):
    (folder / "dc.m").write_text(FIVE.read_text() + _DC_LINE)
    breached = {"attacker.compromised": ["plant-2-rtu", "plant-3-rtu"]}
    yield gridward.pf(folder / "dc.m")
    yield gridward.opf(folder / "dc.m")
    yield gridward.n1("rts24")
    yield gridward.check("rts24-scada")
    yield gridward.score("rts24-scada")
    yield gridward.score("rts24", state="pf")
    yield gridward.score("rts24", measurements=MEASURED)
    yield gridward.run("rts24-scada")
    yield gridward.run("rts24", measurements=MEASURED, settings={"attacker.blind_buses": [7]})
    kept = {"policy.overrides": [{"bus": 2, "action": "keep"}]}
    yield gridward.run(FIVE, cyber=DEVICES, settings=kept)
    yield gridward.run(FIVE, cyber=DEVICES, settings=breached)
    scada = EXAMPLES / "rts24-scada"
    names = ("inventory.csv", "scan.nessus", "advisory.json", "kev.csv", "epss.csv")
    yield gridward.findings([scada / name for name in names])
    (folder / "parts.csv").write_text(_PARTS)
    (folder / "vex.json").write_text(json.dumps(_VEX))
    cleared = [folder / "parts.csv", folder / "vex.json", scada / "scan.nessus"]
    yield gridward.findings(cleared)
    yield gridward.run(FIVE, cyber=cleared)
    yield gridward.patches(FIVE, cyber=[DEVICES, scada / "scan.nessus"])
    yield gridward.patches("rts24-scada")
    yield gridward.frontier(FIVE, cyber=DEVICES, points=3, budget_percent=5, max_exposed_mw=50)
    yield gridward.weights("rts24", examples={3: 0.1, 7: 0.1, 13: 0.2, 15: 0.2, 16: 0.4, 23: 0.1})
    yield next(gridward.watch("rts24", measurements=MEASURED))


def dynamic_results(folder):
    (folder / "five.dyr").write_text(_UNSUPPORTED)
    options = {"cyber": DEVICES, "settings": _BRIEF}
    yield gridward.attack(FIVE, 2, dyr=folder / "five.dyr", kind="integrity", **options)
    yield gridward.attack_sweep(FIVE, **options)


def stored_batch(folder, **options):
    """Opens a copy of the stored batch, which is finished unless the caller has changed it."""
    if not (folder / "batch").exists():
        shutil.copytree(STORED / "batch", folder / "batch")
    tables = {"profile": STORED / "profile.csv", "scenarios": STORED / "scenarios.csv"}
    options = {"source": FIVE, "cyber": DEVICES, **tables, **options}
    return gridward.batch(out=folder / "batch", **options)


def error_documents(folder):
    (folder / "short.m").write_text(FIVE.read_text().replace("4 1 120 40", "4 1 1200 40"))
    for name in ("missing.m", "short.m"):
        command = [sys.executable, "-m", "gridward", "check", folder / name, "--json"]
        yield json.loads(subprocess.run(command, capture_output=True, check=False).stdout)


def console_answers(folder):
    """(name, JSON) for each route, and for each kind of refusal."""
    import httpx

    with gridward.serve(FIVE, cyber=DEVICES, settings=_BRIEF, port=0, out=folder) as console:
        headers = {"Authorization": f"Bearer {console.token}"}
        address = console.url.partition("/?")[0]
        with httpx.Client(base_url=address, headers=headers, timeout=60, trust_env=False) as client:

            def ask(method, path, body=None, **options):
                deadline = time.monotonic() + 300
                while client.get("/api/status").json()["busy"]:
                    assert time.monotonic() < deadline
                    time.sleep(0.02)
                answer = client.request(method, path, json=body, **options)
                return f"{method}{path}:{answer.status_code}", answer.json()

            yield ask("GET", "/api/attack")
            yield ask("GET", "/api/status", headers={"Authorization": ""})
            yield ask("PATCH", "/api/settings", {"rho": 7})
            yield ask("DELETE", "/api/settings")
            marks = {"devices": {"plant-3-rtu": "patched"}, "generators": {3: {"action": "keep"}}}
            yield ask("PATCH", "/api/settings", {"rho": 0.15, "action": "fixed", **marks})
            yield ask("POST", "/api/dispatch")
            yield ask("POST", "/api/attack", {"bus": 2})
            yield ask("POST", "/api/weights", {})
            yield ask("POST", "/api/study")
            yield ask("POST", "/api/decisions", {"dispatch": 2, "note": "Für die Nachtschicht"})
            for name in ("status", "scores", "dispatch", "attack", "decisions"):
                yield ask("GET", f"/api/{name}")
            yield ask("POST", "/view/weights", {})
            yield ask("GET", "/view/log")
            name, news = ask("GET", "/view")
            yield name, {key: {} for key in news}  # what lies deeper is the page's own


def shapes(documents):
    """For each place that holds objects, such as 'run.actions[]', the types under each key."""
    found = defaultdict(lambda: defaultdict(set))

    def visit(place, key, value):
        found[place][key].add(type(value).__name__)
        if isinstance(value, list):
            for item in value:
                visit(place, f"{key}[]", item)
        elif isinstance(value, dict):
            visit_object(f"{place}.{key}", value)

    def visit_object(place, record):
        for key in _FIXED_KEYS.get(place.rpartition(".")[2], record):
            if key in record:
                visit(place, key, record[key])

    for name, document in documents:
        visit_object(name, document)
    return found


def named(results):
    return [(result.kind, json.loads(result.to_json())) for result in results]


def all_documents(folder):
    documents = named([*steady_results(folder), *dynamic_results(folder), stored_batch(folder)])
    documents += [("error", document) for document in error_documents(folder)]
    return documents + list(console_answers(folder))


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        documents = all_documents(Path(name))
    places = defaultdict(list)
    for place, keys in sorted(shapes(documents).items()):
        places[" ".join(f"{key}:{'|'.join(sorted(keys[key]))}" for key in keys)].append(place)
    for keys, alike in places.items():
        print(" ".join(alike), "=", keys)
