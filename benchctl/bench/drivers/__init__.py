"""One driver for each way to connect a module, behind one interface."""
