"""The steps that plan files name. Each states its expectations from the datasheet."""
