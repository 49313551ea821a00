"""Finds a display in a picture and reads its dots: pixels in, dots out."""
