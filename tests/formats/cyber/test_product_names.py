"""All vendors and products here are invented, but for the built-in table of vendors."""

import json
import random

import pytest

import gridward
from gridward.base.errors import InputError
from gridward.cyber.assess import assess
from gridward.cyber.likeness import likeness
from gridward.cyber.names import own_name
from gridward.cyber.settings import AttackerSettings
from gridward.cyber.shelf import Entry, Shelf
from gridward.cyber.vectors import WELL_PROTECTED
from gridward.cyber.vendors import Vendors

SURE, POSSIBLE, CLEAR, UNKNOWN = "affected", "possibly affected", "clear", "unknown"
OPEN = "CVSS:3.1/AV:N/AC:L/PR:N/UI:N/S:U/C:H/I:H/A:H"
PHYSICAL = "CVSS:3.1/AV:P/AC:H/PR:H/UI:R/S:U/C:H/I:H/A:H"


def advisory(*products, title="Advisory", vendor="Acme", cve="CVE-2099-0001", **record):
    """Each product is 'name' or 'name|range'."""
    branches = [
        {"category": "product_name", "name": name, "branches": [leaf]}
        for at, (name, _, versions) in enumerate(text.partition("|") for text in products)
        for leaf in [{"category": "product_version_range", "name": versions or "<2.0"}]
        if leaf.setdefault("product", {"product_id": f"p{at}"})
    ]
    ids = [f"p{at}" for at in range(len(products))]
    scores = [{"cvss_v3": {"vectorString": OPEN}, "products": ids}]
    return {
        "document": {"csaf_version": "2.0", "title": title},
        "product_tree": {
            "branches": [{"category": "vendor", "name": vendor, "branches": branches}]
        },
        "vulnerabilities": [
            {"cve": cve, "product_status": {"known_affected": ids}, "scores": scores} | record
        ],
    }


def assets(*products, vendor="Acme"):
    rows = (
        f'{at},d{at},{vendor},"{name}",{version or "1.0"}\n'
        for at, (name, _, version) in enumerate((text.partition("|") for text in products), 1)
    )
    return "bus,device,vendor,product,version\n" + "".join(rows)


def statuses(inventory):
    return [device.status for device in inventory.devices]


NAMES = [
    # The advisory's name; then ours that it surely, possibly and does not stand for.
    ("ZTU500 series CMU", ["ZTU 500"], ["ZTU560", "ztu-540"], ["ZTU600", "ZTU5600", "AFS560"]),
    ("ZR-510A series", ["ZR510A"], ["ZR-510A-3SFP"], ["ZR-516A", "ZR-510E"]),
    ("Protion 670/650 series", ["Protion 650"], ["PRL670"], ["Protion 630", "AFS670"]),
    ("ZFS67x", [], ["ZFS670", "ZFS 677B"], ["ZFS660", "ZFS67", "ZFR670"]),
    ("Z580 CPU (part numbers ZME* and ZXP34*)", ["Z580"], ["ZME584040", "ZXP342020"], ["ZXP35"]),
    ("Logic 5580 (1799-L8z)", ["Logic5580"], ["1799-L83E"], ["1799-L73", "Guard 5580"]),
    ("ZC208 (6XY5208-0BA00-2AC2)", ["6XY5 208-0BA00-2AC2"], [], ["6XY5208-0BA00-2AC3"]),
    ("ZEL-787-2/-3/-4 Relay", ["ZEL-787-3"], ["ZEL-787"], ["ZEL-787-5", "ZEL-787Z"]),
    ("ZT430 ZT431 & ZT434", ["Clockline ZT431"], [], ["ZT432"]),
    ("Easyline P5", ["Easyline P5 relay"], ["Easyline P5F30"], ["Easyline P3U30", "P50"]),
    ("Modus M221", ["M221 PLC"], ["TM221CE24R"], ["M2210", "TM241CE24R"]),
    ("Z7-1500 CPU family", [], ["Z7-1500 CPU 1516-3"], ["Z7-1200", "KTP1500"]),
    ("PROTEX 5 7XJ85 (CP300)", ["7XJ85 CP300"], ["7XJ85"], ["7XJ85 CP200", "PROTEX 5 7XA87"]),
    ("SYSLINE NZ/NY Series", [], ["NZ501-1300"], ["NA501"]),
    ("GZ27 model", ["GZ27"], ["GZ2710-STBA"], ["GZ2510"]),
    ("Gridcam PAS/PQS", ["GRIDCAM PQS"], [], ["Gridcam SCC"]),
    ("Linkit Remote Connect Server", ["Linkit RC Server"], [], ["Linkit RC Client"]),
    ("Acme Guard Appliance (GA) Software", ["Guard"], ["GA 5506-X"], ["GB 5506-X"]),
    ("Modus Drive Controller family", [], [], ["Modus M221"]),
    ("ZR324-4M (100-240VAC) (6XY5324-0XA0)", ["ZR324-4M"], [], ["Q100", "6XY5324-02A0"]),
    ("ZX3U-32MR/ES-A*", ["ZX3U-32MR"], ["ZX3U"], ["ZX3U-ENET", "AE-200E"]),
    ("Z340 Communication Modules", [], ["Z340"], []),
]


@pytest.mark.parametrize(("listed", "sure", "possible", "others"), NAMES)
def test_names_as_people_write_them(joined, listed, sure, possible, others):
    expected = dict.fromkeys(sure, SURE) | dict.fromkeys(possible, POSSIBLE)
    expected |= dict.fromkeys(others, UNKNOWN)
    found = statuses(joined(assets(*expected), advisory(listed)))
    assert dict(zip(expected, found, strict=True)) == expected


def test_the_index_loses_no_likeness():
    listed = [Entry("Acme", row[0]) for row in NAMES]
    ours = [name for row in NAMES for names in ([row[0]], *row[1:]) for name in names]
    rng = random.Random(0)
    ours += [" ".join(rng.sample(ours, 2)) for _ in range(150)]
    shelf, alike = Shelf(listed), 0
    for name in (own_name("Acme", text) for text in ours):
        for entry, listing in shelf.listings.items():
            if any(likeness(name, theirs) for theirs in listing.names):
                alike += 1
                assert entry in shelf.candidates(name), (name.flat, entry.name)
    assert alike > 100


@pytest.mark.parametrize(
    ("one", "other", "is_same"),
    [
        ("ABB", "Hitachi Energy", True),
        ("Allen Bradley", "rockwellautomation", True),
        ("GE Multilin", "General Electric (GE)", True),
        ("Square D", "Schneider Electric Software, LLC", True),
        ("Automation Direct", "Rockwell Automation", False),
        ("Mitsubishi Electric", "Schneider Electric", False),
        ("Foxboro", "Triconex", False),
    ],
)
def test_vendors(one, other, is_same):
    assert Vendors().same(one, other) == Vendors().same(other, one) == is_same


def test_a_table_adds_vendor_names(joined):
    files = (assets("ZR500", vendor="Oldco"), advisory("ZR500"))
    assert joined(*files).devices[0].nearest == ("Acme ZR500",)
    assert statuses(joined(*files, "vendor,also known as\nAcme,Older; Oldco Ltd\n")) == [SURE]


def test_other_advisories_say_what_a_short_name_belongs_to(joined):
    old = advisory("PROTEX 5 7XJ85|< CPX85 V0.5", "Logic 5580 (1799-L8z)|<0.5")
    new = advisory("PROTEX 5 relays", "Logic 5580", cve="CVE-2099-0002")
    firmware = advisory("CPX85 Central Processing")
    table = assets("7XJ85", "1799-L83E")
    assert statuses(joined(table, new)) == [UNKNOWN, UNKNOWN]
    assert statuses(joined(table, old, new)) == [POSSIBLE, POSSIBLE]
    assert statuses(joined(table, old, firmware)) == [POSSIBLE, CLEAR]


def test_names_listed_side_by_side_are_different_products(joined):
    both, longer = advisory("Viewer|<0.5", "Viewer OA|<0.5"), advisory("Viewer OA")
    assert statuses(joined(assets("Viewer"), longer)) == [POSSIBLE]
    assert statuses(joined(assets("Viewer"), both, longer)) == [CLEAR]


def test_a_release_in_a_name_limits_its_range(joined):
    listed = advisory("Viewer V7.4|<V7.4 SP2", "Viewer V6.1 and earlier|all", "Z400 V7|all")
    table = assets("Viewer|7.4 SP1", "Viewer|7.3", "Viewer|5.0", "Viewer V7.4|SP2", "Z400|6.0")
    assert statuses(joined(table, listed)) == [SURE, CLEAR, SURE, CLEAR, POSSIBLE]


def test_a_product_that_stands_only_in_the_title(joined):
    features = advisory("Web server|<8.1x", title="Acme UX family")
    assert statuses(joined(assets("UX D60|7.40", "UX D60|8.40"), features)) == [POSSIBLE, UNKNOWN]
    releases = advisory("R118|>=V0|<=V3", title="Acme ZEL-411L")
    table = assets("ZEL-411L|ZEL-411L-R118-V2-Z008004", "ZEL-411L|R118-V4")
    assert statuses(joined(table, releases)) == [SURE, CLEAR]


def test_advice_gives_the_release_to_reach(joined):
    advice = ["Logic 5580: Update to V32.016, V33.015 and later.", "Z400: Update to V32.014."]
    fixes = [{"category": "vendor_fix", "details": text} for text in advice]
    listed = advisory("Logic 5580|V28", "Z400|<V33.1", remediations=fixes)
    table = assets(
        *(f"Logic 5580|{at}" for at in ("32.011", "33.011", "33.015", "27")), "Z400|33.0"
    )
    versions = [[f.remedy.version for f in at.findings] for at in joined(table, listed).devices]
    assert versions == [["V32.016"], ["V33.015"], [], [], ["V33.1"]]


def test_matches_are_written_decided_and_read_back(saved, tmp_path):
    files = saved(assets("GuardGate 60F", "ZTU560"), advisory("GuardOS", "ZTU500 series"))
    first = gridward.findings(files)
    assert first.devices["status"].tolist() == [UNKNOWN, POSSIBLE]
    assert first.devices["nearest"][0] == ["Acme GuardOS"]
    first.write(tmp_path / "out")
    table = tmp_path / "out" / "findings-matches.csv"
    assert gridward.findings([*files, table]).document["devices"] == first.document["devices"]
    text = table.read_text().replace("nearest,", "nearest,Confirm")
    table.write_text(text.replace("possible,", "possible,reject"))
    second = gridward.findings([*files, table])
    assert second.devices["status"].tolist() == [SURE, UNKNOWN]
    assert second.matches["decision"].tolist() == ["confirm", "reject"]
    assert second.devices["nearest"][1] == []


def test_a_bad_or_idle_decision_is_not_passed_over(joined):
    files, header = (assets("ZR500"), advisory("ZR500")), "product,advisory_product,decision\n"
    with pytest.raises(InputError, match="row 2, column 'decision': 'maybe' is no decision"):
        joined(*files, header + "ZR500,ZR500,maybe\n")
    with pytest.raises(InputError, match="row 3: this match is rejected here, but confirmed"):
        joined(*files, header + "ZR500,ZR500,yes\nzr-500,ZR500,no\n")
    assert "no effect" in joined(*files, header + "ZR500,ZR600,confirm\n").warnings[0]


def test_unknown_devices_can_be_rated_higher_and_no_finding_lowers_one(joined):
    table = assets("ZR500|2.0", "Other 9", "ZR600", "Other 9") + "5,d5,,,\n"
    weak = advisory("ZR500", "ZR600", scores=[{"cvss_v3": {"vectorString": PHYSICAL}}])
    scan = f"Plugin ID,Host,CVE,CVSS3 Vector\n1,d4,CVE-2099-0009,{PHYSICAL}\n"
    inventory = joined(table, weak, scan)
    assert statuses(inventory) == [CLEAR, UNKNOWN, SURE, SURE, UNKNOWN]
    assert {device.probability for device in assess(inventory).devices} == {WELL_PROTECTED}
    cautious = assess(inventory, AttackerSettings(unknown_probability=0.3, patched=("d5",)))
    assert [device.probability == 0.3 for device in cautious.devices] == [0, 1, 0, 0, 1]


@pytest.mark.parametrize("command", ["check", "score", "run", "patches"])
def test_every_summary_counts_the_unknown(cli, saved, tmp_path, command):
    saved(assets("ZR500", "ZR500|2.0", "Other 9"), advisory("ZR500"))
    inputs = [part for name in ("file0", "file1") for part in ("--cyber", tmp_path / name)]
    written = ("--out", tmp_path / "out") * (command == "run")
    status, output, errors = cli(command, "rts24", *inputs, *written)
    assert (status, "Nothing is known of" in errors) == (0, True)
    assert command == "run" or "possibly affected, 1 clear, 1 unknown." in output
    if written:
        assert "1 clear, 1 unknown." in (tmp_path / "out" / "run.html").read_text()
        stored = json.loads((tmp_path / "out" / "run.json").read_text())
        assert stored["cyber"]["device_status"]["unknown"] == 1


def test_a_part_number_meets_the_wildcard_in_brackets(joined):
    ours = assets("Z340 ZMXP342020", "Z340 ZMXP582020")
    found = joined(ours, advisory("Zodicon Z340 CPU (part numbers ZMXP34*)"))
    assert [bool(device.findings) for device in found.devices] == [True, False]


def test_an_order_number_may_add_digits_to_its_model(joined):
    ours = assets("7ZJ6225-5EB92-1HG0", "7ZJ621", "7ZJ6425-5EB92")
    assert statuses(joined(ours, advisory("Protec 4 7ZJ62"))) == [POSSIBLE, POSSIBLE, UNKNOWN]


def test_a_bare_model_is_not_clear_while_a_family_may_hold_it(joined):
    feed = (advisory("Z60 Distance Relay", "Easy Z70", "ZED-80"), advisory("QR family|<8.0"))
    found = joined(assets("Z60|7.0", "Z60|8.0", "Z70|7.0", "ZED-80|7.0"), *feed)
    assert statuses(found) == [UNKNOWN, CLEAR, CLEAR, CLEAR]
    assert found.devices[0].nearest[0] == "Acme QR family"
    for decision, status in (("reject", CLEAR), ("confirm", SURE)):
        table = f"product,advisory_product,decision\nZ60,QR family,{decision}\n"
        assert statuses(joined(assets("Z60|7.0"), table, *feed)) == [status]


def test_a_list_of_releases_does_not_clear_an_older_one(joined):
    ours = assets("ZTU5|1.0", "ZTU5|1.1", "ZTU5|1.3")
    assert statuses(joined(ours, advisory("ZTU5|1.1", "ZTU5|1.2"))) == [UNKNOWN, SURE, CLEAR]
