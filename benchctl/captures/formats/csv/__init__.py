"""CSV files from logic analyzers and oscilloscopes."""
