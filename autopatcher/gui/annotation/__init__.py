"""The tool windows in which cells are labelled and the detector is trained."""
