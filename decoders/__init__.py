"""Edges in, meaning out: no files, USB or terminal. Internal to benchctl."""
