import pytest
from hypothesis import given
from hypothesis import strategies as st
from pydantic import BaseModel

from autopatcher.app import Config, load_config, profile_names, save_config
from autopatcher.app._config import config_to_toml, parse_config
from autopatcher.core import InputError, allowed_range, bundled_path


def numeric_settings(model=None, path=()):
    model = model or Config()
    for name, field in type(model).model_fields.items():
        value = getattr(model, name)
        if isinstance(value, BaseModel):
            yield from numeric_settings(value, (*path, name))
        elif (
            isinstance(value, int | float)
            and field.annotation in (int, float)
            and not isinstance(value, bool)
        ):
            yield (*path, name), field


def test_every_number_has_a_range_and_a_meaning():
    assert [
        path for path, field in numeric_settings() if not (allowed_range(field) and field.description)
    ] == []


@given(st.sampled_from(list(numeric_settings())), st.sampled_from(["low", "high", "nan", "text", "true"]))
def test_a_bad_value_is_refused_with_its_name_and_range(setting, kind):
    path, field = setting
    low, high = allowed_range(field)
    value = {"low": low - 1, "high": high + 1, "nan": "nan", "text": '"many"', "true": "true"}[kind]
    with pytest.raises(InputError) as refusal:
        parse_config(f"{'.'.join(path)} = {value}", "lab.toml")
    assert f"lab.toml: {'.'.join(path)} is" in str(refusal.value)
    assert f"from {low:g} to {high:g}" in str(refusal.value)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("[patching.hunt]\nspeed_um = 2", "did you mean speed_um_s"),
        ("[patching.seal]\nsuction = [{mbar = 20}]", r"patching.seal.suction\[0\].mbar is 20 .* -150 to 0"),
        ("[patching.hunt\n", "not valid TOML.*line 1"),
        ("format_version = 2", "format_version 2.*Update"),
        ("[patching.hunt]\nspeed_um_s = 2,5", "line 2.*speed_um_s = 2,5. Write decimals with a point"),
        ("[patching.hunt]\nspeed_um_s = 2 µm/s", "Write the number alone"),
        ("[hardware]\nemulated = True", "in small letters"),
        ("[files]\nsessions = \u201cD:/data\u201d", "straight quotes"),
        ("[files]\nsessions = D:/data", "paths in quotes"),
        ("[files]\n[Files]", "files twice"),
        pytest.param("#" * 2**21, "too large", id="huge"),
        ("[patching.clean]\npressure_mbar = 1500", "patching.clean.pressure_mbar is 1500 .* -650 to 1000"),
        ("[patching.bath]\nmin_mohm = 20", "below max_mohm"),
    ],
)
def test_mistakes_are_named(text, message):
    with pytest.raises(InputError, match=message):
        parse_config(text, "lab.toml")


def test_names_may_be_in_any_letter_case():
    assert parse_config("[Patching.HUNT]\nSpeed_um_s = 3", "f").patching.hunt.speed_um_s == 3


@pytest.mark.parametrize("name", profile_names())
def test_profiles_survive_saving(name, tmp_path):
    save_config(load_config(name), tmp_path / "é saved.toml")
    assert load_config(tmp_path / "é saved.toml") == load_config(name)


def test_the_default_profile_lists_the_defaults():
    assert bundled_path("configs", "default.toml").read_text(encoding="utf-8") == config_to_toml(Config())


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_file_from_notepad_reads_the_same(tmp_path, encoding):
    (tmp_path / "lab.toml").write_bytes("[patching.hunt]\r\nspeed_um_s = 3 # µm/s\r\n".encode(encoding))
    assert load_config(tmp_path / "lab.toml").patching.hunt.speed_um_s == 3


@pytest.mark.parametrize(
    ("written", "meant"),
    [
        (r'"C:\temp\new data"', r"C:\temp\new data"),
        (r'"C:\\temp\\new"', r"C:\temp\new"),
        (r"'C:\temp\new'", r"C:\temp\new"),
        (r'"\\server\Users\rig"', r"\\server\Users\rig"),
        (r'"\\\\server\\rig"', r"\\server\rig"),
        ('"D:\\data\\"', "D:\\data\\"),
        (r'"data\new"', r"data\new"),
        (r'"..\rig #2\today"', r"..\rig #2\today"),
        (r'"C:\\Jos\u00e9"', r"C:\José"),
        ("'a = \"b\\c\"'", r'a = "b\c"'),
        (r'"say \"hi\""', 'say "hi"'),
    ],
)
def test_a_windows_path_means_what_it_says(written, meant):
    config = parse_config(f"[files]\nsessions = {written} # pasted", "f")
    assert config.files.sessions == meant
    assert parse_config(config_to_toml(config), "f") == config
