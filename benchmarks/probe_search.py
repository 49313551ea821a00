"""Counts how often the probe search is right, unsure and wrong on seeded synthetic boards.

Usage: python -m benchmarks.probe_search [BOARDS [FIRST_SEED]]
"""
