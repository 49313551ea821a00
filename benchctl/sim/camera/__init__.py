"""The simulated camera. Its modules need OpenCV."""
