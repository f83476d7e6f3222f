"""Test pulses and patch events on real recordings, and the cost of a live fit beside pyabf's.

Run from the checkout's root: python -m benchmarks.real_ephys
"""

from dataclasses import replace
from functools import partial

import numpy as np
import pyabf
import pyabf.tools.memtest

from autopatcher import ephys, io
from autopatcher.io.recordings import Recording, read_recording
from benchmarks.harness import DATA, cpu_ms, run
from tests.ephys.circuit import RATE_HZ, window


def fit_all(recording: Recording) -> list[ephys.PulseFit]:
    known = not recording.metadata.get("rate_assumed")
    return [ephys.fit_stored_sweep(sweep, rate_known=known) for sweep in recording.sweeps]


def middle(values: object) -> str:
    known = np.asarray(values, dtype=float)
    known = known[np.isfinite(known)]
    return f"{np.median(known):.1f}" if len(known) else "-"


def pulses() -> None:
    folder = DATA / "ephys-test-pulses"
    table = io.read_table(folder / "reference.csv", ["file"])
    print("Real pulses: medians over sweeps, with Ohm's law (total) or pyabf (the rest) in brackets")
    for name in dict.fromkeys(table.texts("file")):
        rows = np.array(table.texts("file")) == name
        fits = fit_all(read_recording(folder / name))
        ours = {key: [getattr(fit, key) for fit in fits] for key in vars(fits[0])}
        ohms = table.numbers("ohms_law_total_MOhm")[rows]
        close = np.abs(np.array(ours["total_mohm"]) / ohms - 1) <= 0.03
        print(
            f"  {name}: total {middle(ours['total_mohm'])} ({middle(ohms)}) MOhm,"
            f" membrane {middle(ours['membrane_mohm'])},"
            f" access {middle(ours['access_mohm'])} ({middle(table.numbers('Ra_MOhm')[rows])}),"
            f" {middle(ours['capacitance_pf'])} pF (step {middle(table.numbers('Cm_step_pF')[rows])},"
            f" ramp {middle(table.numbers('Cm_ramp_pF')[rows])});"
            f" whole cell {sum(ours['whole_cell'])}/{len(fits)},"
            f" within 3 % {close.sum()}/{np.isfinite(ohms).sum()}"
        )


def events() -> None:
    for path in sorted((DATA / "ephys-patch-attempts").glob("*_test_pulses.csv")):
        table = io.read_table(path, ["time_s", "phase_model_labelled"])
        labels, times = table.texts("phase_model_labelled"), table.numbers("time_s")
        print(f"{path.name} (the defaults were chosen on this log)")
        print(
            "  model-labelled:",
            *(f"{name} {times[labels.index(name)]:.1f}" for name in dict.fromkeys(labels)),
        )
        readings = ephys.read_readings(path)
        bare = [replace(reading, peak_mohm=None, voltage_clamp=True) for reading in readings]
        for title, log in (("all columns", readings), ("resistance alone", bare)):
            print(f"  {title}:", *(f"{event.event} {event.time_s:.1f}" for event in ephys.replay(log)))


def approaches() -> None:
    folder = DATA / "ephys-cell-approach"
    fits = fit_all(read_recording(folder / "approach_raw_pulses.h5"))
    change = io.read_table(folder / "HEKHUNTER_inference_set.csv", ["sample"]).numbers("resistance_change")
    traces = {"raw pulses": [fit.total_mohm for fit in fits], "HEK descent, on an assumed 5 MOhm": 5 + change}
    sensitive = ephys.ContactSettings(rise_mohm=0.08, rise_fraction=0)
    print("Contact on unlabelled descents, at an assumed 5 readings a second")
    for name, totals in traces.items():
        print(f"  {name}: {len(totals)} readings, rise {np.mean(totals[-3:]) - np.median(totals):.2f} MOhm")
        for settings in (ephys.ContactSettings(), sensitive):
            detector = ephys.ContactDetector(settings)
            hits = [n for n, total in enumerate(totals) if detector.update(ephys.Reading(n / 5, total))]
            print(f"    rise {settings.rise_mohm}:", f"reading {hits[0]}" if hits else "no contact")


def speed() -> None:
    print("CPU ms per fit")
    for name, circuit in (("bath", {}), ("cell", {"total_mohm": 220, "access_mohm": 20, "cell_pf": 80})):
        fit = partial(ephys.fit_pulse, *window(hum_pa=5, **circuit), RATE_HZ, clip_pa=4000)
        print(f"  simulated live window, {name}: {cpu_ms(fit, 500):.2f}")
    path = DATA / "ephys-test-pulses" / "model_vc_step.abf"
    recording, abf = read_recording(path), pyabf.ABF(str(path))
    ours, theirs = (
        cpu_ms(partial(fit_all, recording), 5),
        cpu_ms(partial(pyabf.tools.memtest.Memtest, abf), 5),
    )
    print(f"  real sweep: {ours / abf.sweepCount:.2f} (pyabf Memtest {theirs / abf.sweepCount:.2f})")


if __name__ == "__main__":
    run(pulses, events, approaches, speed)
