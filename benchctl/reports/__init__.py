"""One renderer per output, each a function of a record."""
