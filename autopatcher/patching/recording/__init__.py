"""Recording from a whole cell: the protocols, the watch on its health, and the files."""

__all__: list[str] = []
