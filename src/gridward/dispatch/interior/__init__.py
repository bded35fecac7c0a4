"""An interior-point solver made for the AC optimal power flow."""
