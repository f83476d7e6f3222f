"""The scan's map and the unattended queue."""
