"""Tiepoint's Python API: electricity and search, with no HTTP, SQL or job."""
