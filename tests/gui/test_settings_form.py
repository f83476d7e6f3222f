from enum import StrEnum
from pathlib import Path
from typing import Literal

import pytest
from PyQt5.QtCore import Qt
from PyQt5.QtWidgets import QComboBox, QLineEdit, QPushButton, QTreeWidget

from autopatcher.app import Config
from autopatcher.core import InputError, Settings, ranged
from autopatcher.gui._setting_editors import caption
from autopatcher.gui._settings_form import SettingsForm


class Stain(StrEnum):
    NEUN = "neun"
    NISSL = "nissl"


class Step(Settings):
    mv: float = ranged(-20.0, -100, 0, "Holding")


class Port(Settings):
    name: str = "COM1"


class Odd(Settings):
    stain: Stain = Stain.NISSL
    method: Literal["fast", 2] = 2
    model: Path | None = None
    device: Step | Port | None = Port()
    steps: tuple[Step, ...] = (Step(mv=-5),)
    limits_um: tuple[tuple[float, float], tuple[float, float]] = ((0, 1e-7), (-2, 3))
    names: dict[str, int] = {"a": 1}  # noqa: RUF012


@pytest.fixture
def form(qtbot):
    qtbot.addWidget(made := SettingsForm(Odd(), lambda: Path("cells.safetensors")))
    return made


def click(widget, text):
    next(button for button in widget.findChildren(QPushButton) if button.text() == text).click()


def test_every_page_of_the_config_gives_back_what_it_was_given(qtbot):
    qtbot.addWidget(form := SettingsForm(Config()))
    tree, seen = form.findChild(QTreeWidget), set()
    for item in tree.findItems("", Qt.MatchContains | Qt.MatchRecursive):
        tree.setCurrentItem(item)
        seen |= set(form.editors)
    assert {"rig.pipettes", "patching.seal.holding", "simulation.optics.width_px"} <= seen
    assert form.value() == Config()


def test_each_kind_of_value_can_be_changed(form):
    assert form.value() == Odd()
    widgets = {name: editor.widget for name, editor in form.editors.items()}
    widgets["stain"].setCurrentText("neun")
    widgets["model"].findChild(QComboBox).setCurrentText("Set")
    click(widgets["model"], "Browse…")
    widgets["device"].findChild(QComboBox).setCurrentText("Step")
    click(widgets["steps"], "Add")
    click(widgets["steps"], "Remove")
    assert form.value() == Odd(stain="neun", model="cells.safetensors", device=Step(), steps=(Step(),))


def test_a_bad_value_is_named_even_after_its_page_was_left(form):
    form.editors["steps"].widget.findChild(QLineEdit).setText("low")
    form.search.setText("stain")
    assert list(form.editors) == ["stain"]
    with pytest.raises(InputError, match=r"steps\[0\].mv is 'low' but must be a number from -100 to 0"):
        form.value()


def test_captions_carry_the_unit():
    assert [caption(name) for name in ("bath_speed_um_s", "mv", "max_uses")] == [
        "Bath speed (µm/s)",
        "Value (mV)",
        "Max uses",
    ]
