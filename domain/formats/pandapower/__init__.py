"""pandapower's JSON files, read as plain data: nothing that a file names is imported."""
