"""The network document, its checks, and the flat arrays it compiles to."""
