"""Fault isolation, resupply and contingencies."""
