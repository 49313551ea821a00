"""From decoded traffic to the cause of a fault, in the terms of whoever wrote the firmware."""
