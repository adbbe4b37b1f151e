"""Fault currents after IEC 60909-0, and what they ask of the switches."""
