"""The simulated modules and backpacks."""
