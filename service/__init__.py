"""The REST service, its storage and jobs, the console and the command line."""
