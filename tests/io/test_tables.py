import contextlib
import csv

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from autopatcher.core import InputError
from autopatcher.io import read_resistance_log, read_table


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    path = tmp_path_factory.mktemp("tables") / "table.csv"

    def save(text):
        path.write_text(text, encoding="utf-8")
        return path

    return save


@pytest.mark.parametrize(
    "text",
    [
        "x_um,y_um\n1.5,-2\n1200.25,\n",
        "X (µm);Y (µm);;\n1,5;−2;;\n1.200,25;NA;;\n",
        'sep=,\n"x_um", "y_um"\n"1,5",-2\n"1200,25"\n',
        "Cells, slice 3\n\ny_um\tx_um\n-2\t1.5\n\t\n# a comment\ny_um\tx_um\n#N/A\t1,200.25\n",
        "x_um   y_um\n 1.5e0  -2\n1200.25 nan",
    ],
)
def test_dialects_read_alike(saved, text):
    table = read_table(saved(text), ["x_um", "y_um"])
    np.testing.assert_equal([table.numbers("x_um"), table.numbers("y_um")], [[1.5, 1200.25], [-2, np.nan]])


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("\n", "is empty"),
        ("x,z\n1,2", "no column y; it has x, z"),
        ("x,y,X\n1,2,3", "more than one column x"),
        ("x,y\n1,2\n\nsix,3", "line 4: x is 'six'"),
        ("x,y\n1,5,2,5", "line 2: 4 cells"),
        ("x;y\n1,234;2", "decimals or thousands"),
        ('x,y\n1,"2\n3,4\n5,6\n', "quote"),
    ],
)
def test_faults_are_named(saved, text, cause):
    with pytest.raises(InputError, match=cause):
        read_table(saved(text), ["x", "y"]).numbers("x")


@given(
    st.lists(st.tuples(st.floats(allow_nan=False), st.text('ab,;"|\t\n ').map(str.strip)), min_size=1),
    st.sampled_from(",;\t|"),
)
def test_what_the_csv_module_writes_comes_back(saved, rows, separator):
    with (path := saved("")).open("w", newline="") as file:
        csv.writer(file, delimiter=separator).writerows([("x", "note"), *rows])
    table = read_table(path, ["x", "note"])
    assert list(zip(table.numbers("x"), table.texts("note"), strict=True)) == rows


@given(st.text('xy1.,;"# \n\t'))
def test_any_text_is_read_or_refused(saved, text):
    with contextlib.suppress(InputError):
        table = read_table(saved("x,y\n" + text), ["x"])
        assert len(table.numbers("x")) == len(table.lines)


def test_a_log_is_put_in_order_and_its_modes_understood(saved):
    rows = read_resistance_log(saved("time_s,steady_state_MOhm,clamp_mode\n2,90,I-Clamp\n1,5,vc\n"))
    assert rows == [(1, 5, None, True), (2, 90, None, False)]


@pytest.mark.parametrize(
    ("rows", "cause"),
    [("", "no readings"), ("5,1,VC\n6,1,VC\n0,1,VC", "line 4: time_s goes back"), ("1,1,up", "VC or IC")],
)
def test_faults_in_a_log_are_named(saved, rows, cause):
    with pytest.raises(InputError, match=cause):
        read_resistance_log(saved("time_s,steady_state_MOhm,clamp_mode\n" + rows))
