"""A study in words and tables, for the report and the command line alike."""
