"""The histology workspace: a section in a viewer, and a panel for each step from pixels to layers."""
