"""Judges a single photograph, taken with no control over the light."""
