"""Criteria, sampling and the lot store."""
