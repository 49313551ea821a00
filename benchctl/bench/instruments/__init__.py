"""Instruments that measure or power the module."""
