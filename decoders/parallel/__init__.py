"""The HD44780 parallel bus: strobes, their timing, and the bytes that they carry."""
