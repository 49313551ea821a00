"""Sampling plans and switching rules."""
