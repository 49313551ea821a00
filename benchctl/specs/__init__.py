"""Module, controller and ROM files, and the limits that follow from them."""
