"""The FT232H: its USB device and its command engine."""
