"""The tour that `benchctl demo` gives, with its lot and its example firmware."""
