"""Bench tester and protocol analyzer for character LCD modules."""
