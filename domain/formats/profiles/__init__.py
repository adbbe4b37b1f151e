"""Profiles from files: JSON, and the tables that meters and forecast systems export."""
