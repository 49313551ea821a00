"""Logic analyzers, run through sigrok-cli or pysigrok."""
