"""What the plans do with a camera. These modules need OpenCV."""
