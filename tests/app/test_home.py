"""The user's own settings file."""

import sys

import pytest

from autopatcher.app import (
    Config,
    load_config,
    load_user_config,
    save_config,
    save_user_config,
    user_config_path,
)
from autopatcher.core import InputError

EDIT = {"patching": {"whole_cell": {"hold_s": 99}}}


@pytest.mark.parametrize("borrowed", ["default", "thesis"])
def test_borrowed_settings_do_not_replace_the_labs_own(borrowed):
    own = load_config("szeged-rig")
    save_config(own, user_config_path())
    running = load_config(borrowed).changed({"simulation": {"seed": 7}})
    save_user_config(running.changed(EDIT), running)
    assert load_user_config() == own.changed(EDIT)


def test_a_change_that_the_saved_limits_forbid_leaves_the_file_usable():
    running = Config().changed({"rig": {"pressure": {"max_mbar": 1500}}})
    with pytest.raises(InputError, match=r"settings\.toml.*pressure_mbar is 1200"):
        save_user_config(running.changed({"patching": {"clean": {"pressure_mbar": 1200}}}), running)
    assert load_user_config() == Config()


@pytest.mark.skipif(sys.platform == "win32", reason="Windows fails on neither")
def test_impossible_paths_are_refused_by_name():
    with pytest.raises(InputError, match=r"files\.sessions"):
        Config().changed({"files": {"sessions": "~no-such-user"}})
    with pytest.raises(InputError, match="Cannot read yyy"):
        load_config("y" * 300)
