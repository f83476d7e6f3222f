"""An attempt's readings as columns."""

import numpy as np

from autopatcher.core import Vector
from autopatcher.diary._session import Session

_SCALARS = ("time_s", "total_mohm", "access_mohm", "holding_pa", "holding_mv", "pressure_mbar", "depth_um")
TIP_COLUMNS = ("tip_x_um", "tip_y_um", "tip_z_um")


def reading_columns(session: Session, attempt_id: int) -> dict[str, Vector]:
    """NaN where nothing was measured."""
    names = (*_SCALARS, *TIP_COLUMNS)
    rows = [
        (*(getattr(reading, name) for name in _SCALARS), *(reading.tip_um or (None, None, None)))
        for reading in session.readings(attempt_id)
    ]
    return dict(zip(names, np.array(rows, dtype=float).reshape(-1, len(names)).T, strict=True))
