import pytest


@pytest.mark.parametrize("command", ["check", "score", "run", "patches", "risk", "secure"])
def test_every_summary_counts_the_unknown_devices(cli, tmp_path, command):
    inventory = tmp_path / "assets.csv"
    inventory.write_text("bus,device,cvss\n16,rtu,9.8\n15,relay,\n")
    status, output, _ = cli(command, "rts24", "--cyber", str(inventory))
    assert status == 0
    assert "Devices: 1 affected, 0 possibly affected, 0 clear, 1 unknown." in output
    assert len(output.splitlines()) <= 24
