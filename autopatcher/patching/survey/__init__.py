"""Choosing cells unattended: the scan, the ranking and the plan."""

__all__: list[str] = []
