"""Protocol decoders for sigrok and pysigrok. They and all they import use no numpy."""
