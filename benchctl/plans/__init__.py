"""Plan steps, and the runner that turns them into a record."""
