"""What leaves the rig: slice details, the sweep and session browsers, and exports."""
