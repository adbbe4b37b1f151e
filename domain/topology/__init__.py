"""Trees, loops, live sections and fault zones."""
