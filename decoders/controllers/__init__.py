"""What each family of display controllers does with the bytes that it receives."""
