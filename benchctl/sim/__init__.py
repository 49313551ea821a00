"""The simulated FT232H, module and analyzer, and their faults."""
