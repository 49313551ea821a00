"""Data only: modules, controllers, criteria, plans, ROMs and sampling tables."""
