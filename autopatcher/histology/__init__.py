"""Every neuron of a stained section, its depth and its cortical layer."""

__all__: list[str] = []
