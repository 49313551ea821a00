"""The supplier report: what it holds, its tables and charts, and its files."""
