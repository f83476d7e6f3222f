import json
import os
import subprocess
import sys
from contextlib import contextmanager

import pytest

from autopatcher.app import Config, emulate_rig, load_config, open_workstation, save_config
from autopatcher.core import AutopatcherError, WallClock
from autopatcher.sim.emulators import Fault
from tests.bench import QUICK, script_tissue
from tests.emulated import PATIENT, eventually, moves_sent

COMMAND = [sys.executable, "-m", "autopatcher"]


def failures(printed):
    checks = json.loads(printed)["checks"]
    assert all(set(check) == {"name", "ok", "detail"} and check["detail"] for check in checks)
    return {check["name"]: check["detail"] for check in checks if not check["ok"]}


@contextmanager
def served(path, monkeypatch, **options):
    script_tissue(monkeypatch)
    with emulate_rig(Config().changed(QUICK).changed(PATIENT), WallClock(), **options) as emulation:
        save_config(emulation.config, path)
        yield emulation


@pytest.fixture
def rig_file(tmp_path):
    return tmp_path / "rig.toml"


def test_without_a_config_the_simulator_and_the_installation_are_checked(cli):
    status, out, _ = cli("doctor", "--json")
    assert (status, failures(out)) == (0, {})
    names = {check["name"] for check in json.loads(out)["checks"]}
    assert names >= {"Libraries", "Serial ports", "NI boards", "Simulated camera"}


def test_a_rig_served_by_another_process_passes_and_takes_one_copy_only(cli, rig_file, tmp_path):
    with subprocess.Popen(
        [*COMMAND, "emulate", "--write-config", rig_file], stdin=subprocess.DEVNULL
    ) as server:
        try:
            eventually(lambda: rig_file.exists() or server.poll() is not None, limit_s=120)
            status, out, _ = cli(
                "doctor", "--config", rig_file, "--json", "--report", tmp_path / "report.txt"
            )
            assert (status, failures(out)) == (0, {})
            with open_workstation(load_config(rig_file), WallClock(), tmp_path / "first"):
                second = subprocess.run(
                    [*COMMAND, "doctor", "--config", rig_file, "--json"], capture_output=True, check=False
                )
                with (
                    pytest.raises(AutopatcherError, match="Another copy"),
                    open_workstation(load_config(rig_file), WallClock(), tmp_path / "second"),
                ):
                    pass
            assert second.returncode == 1 and "Another copy" in failures(second.stdout)["Devices"]
            server.terminate()
            assert server.wait(60) == 0 or os.name == "nt"
        finally:
            server.kill()
    report = (tmp_path / "report.txt").read_text(encoding="utf-8")
    assert all(part in report for part in ("emulated rig", "> 16 ", "> valve lines 00101", "GetVersion"))
    status, out, _ = cli("doctor", "--config", rig_file, "--json")
    assert status == 1 and len(failures(out)) == 4


def test_each_failing_device_is_named_with_its_remedy_and_nothing_moves(cli, rig_file, monkeypatch):
    with served(rig_file, monkeypatch) as emulation:
        for fault in (Fault.USB_UNPLUGGED, Fault.DEAD_CAMERA):
            emulation.devices.inject(fault)
        status, out, _ = cli("doctor", "--config", rig_file, "--json")
        assert status == 1 and set(failures(out)) == {"NI board Dev1", "Camera"}
        assert "check its cable" in failures(out)["NI board Dev1"]
        assert emulation.devices.manipulator_commands and not moves_sent(emulation.devices)
        assert not [
            line
            for line in emulation.devices.amplifier_commands
            if line.text.startswith("Set") and "Ampl1" not in line.text
        ]


def test_the_guided_steps_take_typed_answers_and_write_settings_and_report(
    cli, rig_file, monkeypatch, tmp_path
):
    (tmp_path / "typed").write_text("\n".join(["s", "skip", "yes?", "1", "10,0"]))
    with served(rig_file, monkeypatch, miswired=True) as emulation, (tmp_path / "typed").open() as typed:
        monkeypatch.setattr(sys, "stdin", typed)
        emulation.command("model cell")
        status, out, said = cli("doctor", "--config", rig_file, "--guided", "--json")
    assert status == 1 and "Answer with a number" in said and "the end of the input" in said
    assert "current_monitor_scale" in json.loads(out)["corrections"][0]
    assert load_config(rig_file).hardware.pipettes[0].daq.current_monitor_scale == pytest.approx(
        0.5, rel=0.04
    )
    assert load_config(tmp_path / "rig.toml.bak") == emulation.config
    assert "model cell's resistance" in (tmp_path / "rig-report.txt").read_text(encoding="utf-8")


def test_a_microscope_alone_passes_and_run_says_why_it_cannot_patch(cli, rig_file, monkeypatch, tmp_path):
    with served(rig_file, monkeypatch) as emulation:
        alone = {"hardware": {"pipettes": [], "controllers": [], "stage": None}}
        save_config(emulation.config.changed(alone), rig_file)
        assert cli("doctor", "--config", rig_file)[0] == 0
        status, _, said = cli("run", "--cells", 1, "--out", tmp_path / "out", "--config", rig_file)
    assert status == 2 and "hardware.pipettes is empty" in said


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--guided"], "--guided needs"),
        (["--config", "missing.toml"], "missing.toml"),
        (["--config", "szeged-rig", "--guided"], "--write-config"),
        (["--write-config", "same", "--report", "same"], "overwrite"),
    ],
)
def test_bad_input_is_refused(cli, arguments, message):
    status, _, said = cli("doctor", *arguments)
    assert status == 2 and message in said
