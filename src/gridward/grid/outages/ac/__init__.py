"""The full AC power flow after many contingencies, compiled, with one in each lane."""
