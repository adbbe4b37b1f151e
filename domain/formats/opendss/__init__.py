"""OpenDSS models. A script is data: nothing in it is run, and it reaches only the files of its upload."""
