"""The `benchctl lot` commands."""
