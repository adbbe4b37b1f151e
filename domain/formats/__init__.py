"""Bytes in, a network document out; and studies out as CSV."""
