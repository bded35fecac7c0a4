import gzip
from dataclasses import replace

import openpyxl
import pytest

from gridward.base.errors import InputError
from gridward.cyber.assess import assess
from gridward.cyber.vectors import OPEN_DOOR, WELL_PROTECTED
from gridward.formats.cyber import load
from gridward.formats.cyber.load import ParsedFiles, read_inventory

OPEN = "AV:N/AC:L/PR:N/UI:N"
SMALLEST = f"bus,device,cvss\n16,rtu,{OPEN}\n"


def probabilities(inventory):
    return {bus: threat.probability for bus, threat in assess(inventory).buses.items()}


def test_a_device_takes_its_worst_row_and_remembers_which(joined):
    inventory = joined(f"bus,device,cvss\n16,rtu,5.0\n16,rtu,{OPEN}\n15,relay,\n1,plc,7.5\n")
    result = assess(inventory)
    assert probabilities(inventory) == {16: OPEN_DOOR, 15: WELL_PROTECTED, 1: OPEN_DOOR * 7.5 / 10}
    assert [bus.basis for bus in result.buses.values()] == ["vector", "assumed", "estimated"]
    assert result.devices[0].finding[1:3] == ("file0", "row 3")
    (warning,) = inventory.warnings
    assert "Nothing is known of 1 of 3 devices" in warning


def test_entry_and_controls_have_defaults_that_cells_overrule(joined):
    inventory = joined(
        "bus,device,entry,controls\n,gateway,,\n16,rtu,,\n16,relay,,\n"
        "15,plc,yes,yes\n15,meter,,no\n,scada,,1 2\n",
        "from,to\ngateway,rtu\nrtu,relay\nrelay,plc\nplc,meter\nrelay,relay\n",
    )
    assert [(device.is_entry, device.controls) for device in inventory.devices] == [
        *[(True, ()), (False, ()), (False, (16,))],
        *[(True, (15,)), (False, ()), (True, (1, 2))],
    ]


def test_one_name_at_several_buses_is_several_devices(joined):
    table = f"bus,device,cvss\n16,rtu,{OPEN}\n15,rtu,\n,gateway,{OPEN}\n"
    inventory = joined(table, "from,to\ngateway,rtu@16\n")
    assert probabilities(inventory) == {16: pytest.approx(OPEN_DOOR**2), 15: WELL_PROTECTED}
    assert "separate device" in inventory.warnings[0]
    with pytest.raises(InputError, match="rtu@BUS"):
        joined(table, "from,to\ngateway,rtu\n")


def test_all_faults_of_all_files_come_together(joined):
    with pytest.raises(InputError) as caught:
        joined(
            f"bus,device,cvss,cve,entry\n99,a,{OPEN},,\n1,b,AV:N/AC:L,,\n1,,11,CVE-20,perhaps\n",
            "from,to\na,\n",
        )
    assert {(fault.source, fault.place) for fault in caught.value.faults} == {
        ("file0", "row 2, column 'bus'"),
        ("file0", "row 3, column 'cvss'"),
        *(("file0", f"row 4, column '{name}'") for name in ("device", "cvss", "cve", "entry")),
        ("file1", "row 2, column 'to'"),
    }


@pytest.mark.parametrize(
    ("contents", "message"),
    [
        ([SMALLEST, "from,to\nrtu,rtuu\n"], "row 2, column 'to'.*Did you mean 'rtu'"),
        (["bus,device,entry\n1,a,yes\n1,a,no\n"], "row 3, column 'entry'.*row 2"),
        (["bus,device,controls\n,a,yes\n"], "controls its bus, but has none"),
        (["bus,device,controls\n,a,2 99\n"], "no bus 99"),
        (["bus,device,blind\n,a,yes\n"], "only a bus can be blind"),
        ([f"bus,devise,cvss\n1,a,{OPEN}\n"], "no column 'device'"),
        (["bus,device,cvss\n1,a,CVE-2099-0001\n"], "column named 'cve'"),
        (["name,age\nx,1\n"], "no known table has the columns 'name', 'age'"),
        ([""], "it is empty"),
    ],
)
def test_faults_name_their_place_and_cure(joined, contents, message):
    with pytest.raises(InputError, match=message):
        joined(*contents)


@pytest.mark.parametrize(
    ("contents", "message"),
    [
        ([f"bus,device,cvs\n1,a,{OPEN}\n"], "not used: 'cvs'"),
        (["bus,device,cve\n1,a,CVE-2099-0001\n"], "may be far too low: CVE-2099-0001"),
        (["bus,device\n1,rtu a\n1,RTU\u00a0a\n"], "differ only in case"),
        (["bus,device\n,a\n"], "affect no score: a"),
        (["bus,device\n1,a\n1,b\n", "from,to\na,b\nb,a\n"], "No device controls bus 1"),
        ([f"bus,device,cvss\n1,a,5.0 ({OPEN}/S:U/C:H/I:H/A:H)\n"], "row 2 (5 against 9.8)"),
        (["cve,epss\nCVE-2099-0001,0.1\n"], "None of the cyber files is an inventory"),
    ],
)
def test_what_could_mislead_is_warned_of(joined, contents, message):
    assert message in " ".join(joined(*contents).warnings)


def test_aliases_dead_buses_and_blind_buses(saved, rts24):
    grid = replace(rts24, aliases={116: 16}, dead_buses=(50,))
    table = f"bus,device,cvss,blind\n116,rtu,{OPEN},yes\n50,old,{OPEN},\n"
    inventory = read_inventory(saved(table), grid)
    assert (probabilities(inventory), assess(inventory).blind_buses) == ({16: OPEN_DOOR}, (16,))
    assert "dead bus 50" in inventory.warnings[0]


def test_a_workbook_may_hold_both_tables(tmp_path, rts24):
    book = openpyxl.Workbook()
    for row in (["Bus", "Device", "CVSS"], [None, "gateway", 10], [16, "rtu", OPEN]):
        book.active.append(row)
    links = book.create_sheet("Links")
    for row in (["From", "To"], ["gateway", "rtu"]):
        links.append(row)
    book.save(tmp_path / "assets.xlsx")
    inventory = read_inventory([tmp_path / "assets.xlsx"], rts24)
    assert probabilities(inventory) == {16: pytest.approx(OPEN_DOOR**2)}


def test_a_folder_is_read_whole_and_each_file_once(tmp_path, rts24):
    (tmp_path / "deep").mkdir()
    packed = tmp_path / "deep" / "assets.csv.gz"
    packed.write_bytes(gzip.compress(SMALLEST.encode("utf-16")))
    (tmp_path / "README").write_text("Scans of this year.\n")
    (tmp_path / "logo.png").write_bytes(b"\x89PNG" + b"\0\0\1" * 6_000_000)
    (tmp_path / ".hidden").write_text("{")
    inventory = read_inventory([tmp_path, packed], rts24)
    assert (inventory.files, len(inventory.devices[0].findings)) == ((packed,), 1)
    assert "README" in inventory.warnings[0]
    (tmp_path / "cut.json").write_text('{"vulnerabilities": [')
    with pytest.raises(InputError, match="cut short"):
        read_inventory([tmp_path], rts24)


def test_missing_files_and_empty_folders_are_faults(tmp_path, rts24):
    with pytest.raises(InputError, match="no such file"):
        read_inventory([tmp_path / "absent.csv"], rts24)
    with pytest.raises(InputError, match="the folder has no"):
        read_inventory([tmp_path], rts24)


def test_only_changed_files_are_parsed_again(saved, rts24, monkeypatch):
    parsed, calls, read_file = ParsedFiles(), [], load.read_file
    monkeypatch.setattr(load, "read_file", lambda *at: calls.append(at[1]) or read_file(*at))
    feed = "cve,epss\nCVE-2099-0001,0.1\n"
    read_inventory(saved(SMALLEST, feed), rts24, parsed)
    paths = saved(SMALLEST.replace("16", "15"), feed)
    assert probabilities(read_inventory(paths, rts24, parsed)) == {15: OPEN_DOOR}
    assert calls == ["file0", "file1", "file0"]
    with pytest.raises(InputError, match="no bus 15"):
        read_inventory(paths, rts24.with_buses(number=rts24.buses.number + 100), parsed)


def test_a_score_and_a_vector_in_two_columns_are_both_read(joined):
    inventory = joined(
        f"bus,device,cvss,cvss_vector,cve,cve_id\n1,a,5.3,{OPEN},,\n2,b,,{OPEN},,CVE-2099-0001\n"
    )
    assert probabilities(inventory) == {1: OPEN_DOOR, 2: OPEN_DOOR}
    assert inventory.devices[1].findings[0].vulnerability.cve == "CVE-2099-0001"


def test_no_column_is_passed_over_in_silence(joined):
    twice, unknown, _ = joined(
        "bus,device,product,version,firmware\n1,a,Box,B,1.2\n1,b,,,\n", "from,to,two_way\na,b,yes\n"
    ).warnings
    assert "only 'version' was used" in twice
    assert "not used: 'two_way'" in unknown


def test_a_shortened_list_of_cves_is_refused(joined):
    with pytest.raises(InputError, match="shortens a CVE"):
        joined('bus,device,cve\n1,a,"CVE-2099-0001, 0002"\n')


def test_an_unreachable_device_is_named_though_its_bus_is_reached(joined):
    table = f"bus,device,cvss,controls\n1,a,{OPEN},yes\n1,b,,\n1,c,,\n"
    assessment = assess(joined(table, "from,to\na,b\nb,a\n"))
    assert assessment.buses[1].probability == WELL_PROTECTED
    assert "count for nothing: a." in assessment.warnings[0]


@pytest.mark.parametrize(
    ("headings", "cells", "place"),
    [
        ("CVSS v3 Base Score", "High", "row 2, column 'CVSS v3 Base Score'"),
        ("Base Score", "85", "row 2, column 'Base Score'"),
        ("CVE List", "CVE-pending", "row 2, column 'CVE List'"),
        ("Zone,Zone", "a,b", "row 1, column 'Zone'"),
        ("MAC,MAC", "a,b", "row 1, column 'MAC'"),
    ],
)
def test_junk_in_a_column_that_was_once_unused_is_a_warning(joined, headings, cells, place):
    inventory = joined(f"bus,device,cvss,{headings}\n16,rtu,7.5,{cells}\n")
    assert [at.vulnerability.score for at in inventory.devices[0].findings] == [7.5]
    assert place in inventory.warnings[0]


def test_a_scan_of_its_dns_server_does_not_clear_a_device(joined):
    inventory = joined("bus,device,dns\n16,rtu,10.0.0.53\n", "host,cve\n10.0.0.53,\n")
    assert inventory.devices[0].status == "unknown"


def test_a_zone_without_a_subnet_is_a_warning(joined):
    inventory = joined("bus,device\n16,rtu\n", "zone,subnet\ndmz,\not,10.0.0.0/8\n")
    assert "passed over: row 2" in inventory.warnings[0]
