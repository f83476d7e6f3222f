"""The methods of Koós (2019), chapter 4, with their plain gradient descent. Lengths are in µm."""

__all__: list[str] = []
