"""Finding out why a module failed a step."""
