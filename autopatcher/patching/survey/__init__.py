"""Choosing cells unattended: the scan, the ranking and the plan."""
