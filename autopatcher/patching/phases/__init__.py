"""One module per phase. Each function reads like its paragraph of the lab protocol."""

__all__: list[str] = []
