"""Calibration by sight: the wizard, and the tip finder's pictures."""
