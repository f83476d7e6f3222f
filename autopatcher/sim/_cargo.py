"""What a pipette has drawn out of a cell."""

from dataclasses import dataclass

_OPENING_MBAR = 10.0
_EMPTYING_MBAR_S = 1200.0
_NUCLEUS_MBAR = 250.0


@dataclass
class Cargo:
    """The content of a tip, or of the tube."""

    cytoplasm: float = 0.0
    """As a share of one cell's."""
    nuclei: int = 0

    def blow(self, seconds: float, pressure_mbar: float, tube: "Cargo | None") -> None:
        """Pressure on an open tip drives it out: into the tube if there is one, else it is lost."""
        if pressure_mbar < _OPENING_MBAR:
            return
        cytoplasm = self.cytoplasm * min(pressure_mbar * seconds / _EMPTYING_MBAR_S, 1.0)
        nuclei = self.nuclei if pressure_mbar > _NUCLEUS_MBAR else 0
        self.cytoplasm -= cytoplasm
        self.nuclei -= nuclei
        if tube is not None:
            tube.cytoplasm += cytoplasm
            tube.nuclei += nuclei
