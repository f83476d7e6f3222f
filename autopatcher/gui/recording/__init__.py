"""Recording and harvest: the panel, the protocol editor and the tube."""
