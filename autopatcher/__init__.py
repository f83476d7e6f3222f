"""Image-guided automatic patch clamping. Each sub-package lists its public names in `__all__`."""

__all__ = ["__version__"]

__version__ = "0.1.0"
