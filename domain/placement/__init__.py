"""Where to put new generating units, and how large to make them."""
