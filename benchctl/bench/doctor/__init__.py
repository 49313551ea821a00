"""The bench's test of itself."""
