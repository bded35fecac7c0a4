import pytest


@pytest.mark.parametrize("command", ["check", "score", "run", "patches", "risk", "secure"])
def test_every_summary_counts_the_unknown_devices(cli, tmp_path, command):
    inventory = tmp_path / "assets.csv"
    inventory.write_text("bus,device,cvss\n16,rtu,9.8\n15,relay,\n")
    status, output, _ = cli(command, "rts24", "--cyber", str(inventory))
    assert status == 0
    assert "Devices: 1 affected, 0 possibly affected, 0 clear, 1 unknown." in output
    assert len(output.splitlines()) <= 24


@pytest.mark.parametrize("command", [("secure",), ("run", "--method", "secure")])
@pytest.mark.parametrize("asked", ["false", "true"])
def test_a_secure_dispatch_says_if_it_leaves_coordinated_attacks_out(cli, command, asked):
    _, output, _ = cli(*command, "rts24-scada", "--set", f"secure.coordinated={asked}")
    assert ("are left out." in output) == (asked == "false")
    assert len(output.splitlines()) <= 24
