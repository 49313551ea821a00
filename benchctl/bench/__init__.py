"""The FT232H, bus drivers, analyzers, meters and the bench file."""
