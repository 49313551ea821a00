"""Turning a lot or a unit into the record that reports are drawn from."""
