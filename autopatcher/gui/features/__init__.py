"""What the window can do: one module per feature, each with `install(window)`."""
