"""Analog traces: cut into logic levels, and held against the limits that need voltages."""
