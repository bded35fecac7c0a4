"""A file that fails inside a watched folder must not pass for an all-clear."""

import pytest
from builders import RTS24

from gridward.api.watch_files import Follower

SCAN = "host,cve,cvss\n10.0.0.16,CVE-2099-0001,AV:N/AC:L/PR:N/UI:N\n"


@pytest.fixture
def scan(tmp_path):
    (tmp_path / "assets.csv").write_text("bus,device,host\n16,rtu,10.0.0.16\n")
    (tmp_path / "scan.csv").write_text(SCAN)
    return tmp_path / "scan.csv"


def standing(follower):
    """The number of findings, and the faults."""
    follower.poll()
    [device] = follower.opened.study.inventory.devices
    return len(device.findings), " ".join(map(str, follower.faults))


@pytest.mark.parametrize("left", ["", "ho", "host,cve,cvss\n", SCAN[:30], None])
def test_a_scan_that_is_emptied_cut_or_removed_keeps_its_findings(scan, left):
    follower = Follower(RTS24, settle_s=0, cyber=scan.parent)
    scan.unlink() if left is None else scan.write_text(left)
    findings, faults = standing(follower)
    assert findings == 1 and "scan.csv" in faults
    scan.write_text(SCAN)
    assert standing(follower) == (1, "")


def test_a_scan_is_retired_by_moving_it_aside(scan):
    follower = Follower(RTS24, settle_s=0, cyber=scan.parent)
    scan.write_text("")
    assert "move it into '.retired'" in standing(follower)[1]
    (scan.parent / ".retired").mkdir()
    scan.rename(scan.parent / ".retired" / scan.name)
    assert standing(follower) == (0, "")


def test_renaming_a_scan_is_no_loss(scan):
    follower = Follower(RTS24, settle_s=0, cyber=scan.parent)
    scan.rename(scan.with_name("december.csv"))
    assert standing(follower) == (1, "")


def test_a_scan_retired_earlier_does_not_excuse_the_loss_of_its_namesake(scan):
    (scan.parent / ".retired").mkdir()
    (earlier := scan.parent / ".retired" / scan.name).write_text(SCAN)
    follower = Follower(RTS24, settle_s=0, cyber=scan.parent)
    scan.unlink()
    findings, faults = standing(follower)
    assert findings == 1 and "it is gone" in faults
    scan.write_text(SCAN)
    assert standing(follower) == (1, "")
    scan.replace(earlier)
    assert standing(follower) == (0, "")
