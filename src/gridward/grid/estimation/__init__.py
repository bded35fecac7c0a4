"""State estimation from SCADA and PMU measurements."""
