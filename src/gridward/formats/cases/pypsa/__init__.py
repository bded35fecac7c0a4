"""PyPSA networks, from a netCDF file or a folder of CSV files."""
