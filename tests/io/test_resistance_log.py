import pytest

from autopatcher.core import InputError
from autopatcher.io import read_resistance_log


@pytest.mark.parametrize(
    "rows", ["(s),MΩ\n1.5,4.25", "1.5 s,4.25 MOhm", "\uff11\uff0e\uff15,4.25"], ids=["row", "cells", "wide"]
)
def test_the_columns_own_units_are_understood(tmp_path, rows):
    (path := tmp_path / "log.csv").write_text(f"time_s,steady_state_MOhm\n{rows}\n", encoding="utf-8")
    assert read_resistance_log(path) == [(1.5, 4.25, None, True)]


@pytest.mark.parametrize("rows", ["ms,MOhm\n1.5,4.25", "1.5 ms,4.25", "1.5,4.25 GOhm"])
def test_other_units_are_refused(tmp_path, rows):
    (path := tmp_path / "log.csv").write_text(f"time_s,steady_state_MOhm\n{rows}\n")
    with pytest.raises(InputError, match="line 2"):
        read_resistance_log(path)
