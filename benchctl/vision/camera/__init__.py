"""Judges a display from a fixed camera, which sees each dot both on and off."""
