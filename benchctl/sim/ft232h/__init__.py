"""The simulated FT232H, under the real pyftdi."""
