"""I2C: frames, their timing, the ST7032 and expander backpacks."""
