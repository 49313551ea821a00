"""Lots and their units: what is stored, and where a lot stands."""
