from autopatcher.core import Settings, ranged


class TrackingSettings(Settings):
    """Following the chosen cell."""

    window_um: float = ranged(27.7, 8, 100, "Side of the window in which features are followed.")
    cell_diameter_um: float = ranged(17.0, 4, 80, "Size assumed for a cell that is given without a box.")
    search_um: float = ranged(10.0, 1, 60, "How far the cell may move between two pictures.")
    reseed_share: float = ranged(0.1, 0, 1, "Features are chosen anew when less than this share is left.")
    reseed_count: int = ranged(10, 3, 100, "Features are chosen anew when no more than this many are left.")
    least_likeness: float = ranged(0.25, 0.1, 0.9, "Correlation with its picture below which a cell is lost.")
    depth_planes: int = ranged(7, 5, 41, "Number of planes in a depth check.")
    depth_step_um: float = ranged(2.0, 0.25, 5, "Distance between the planes of a depth check.")

    def heights_um(self, around_um: float) -> list[float]:
        """The planes of a depth check from the bottom up. Number `depth_planes // 2` is at `around_um`."""
        count = self.depth_planes
        return [around_um + (number - count // 2) * self.depth_step_um for number in range(count)]
