"""Image analysis: arrays in, frozen results out."""

__all__: list[str] = []
