"""One reader per capture format, the .sr writer and channel mapping."""
