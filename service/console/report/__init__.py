"""A study as one self-contained HTML file that prints as a switching order."""
