"""sigrok's session files."""
