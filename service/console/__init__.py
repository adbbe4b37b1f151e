"""What people look at: the console's pages, the one-line diagram and the printable report."""
