"""What the window can do: one module per feature, each with `install(window)`."""

__all__: list[str] = []
