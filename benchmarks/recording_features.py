"""Features against the references, cell types against transcriptomic labels, and speed beside plain eFEL.

Run from the checkout's root: python -m benchmarks.recording_features [--only references|types|allen|speed]
"""

import tempfile
import time
import tracemalloc
import zlib
from collections import Counter
from functools import partial
from pathlib import Path

import efel
import numpy as np

from autopatcher.ephys.cell_types import CellType, CellTypeSettings, suggest_cell_type
from autopatcher.ephys.features import CellFeatures, analyse_sweeps
from autopatcher.io import read_table
from autopatcher.io.recordings import Recording, RecordingWriter, Sweep, read_recording
from benchmarks.harness import DATA, cpu_ms, run

TYPES = DATA / "ephys-cell-types"
FAMILIES = {"Pvalb": "Pvalb", "Lamp5": "Lamp5"} | dict.fromkeys(("IT", "ET", "CT", "NP"), "excitatory")
FAMILY_OF = {"fast_spiking": "Pvalb", "neurogliaform": "Lamp5", "pyramidal": "excitatory"}
OTHER = "Sst, Vip, Sncg"
# Our feature, the table's column, and the factor between them. Its steps last 0.6 s.
SCALA = {
    "half_width_ms": ("AP width (ms)", 1),
    "amplitude_mv": ("AP amplitude (mV)", 1),
    "upstroke_downstroke_ratio": ("Upstroke-to-downstroke ratio", 1),
    "ahp_mv": ("Afterhyperpolarization (mV)", -1),
    "max_rate_hz": ("Max number of APs", 1 / 0.6),
    "input_resistance_mohm": ("Input resistance (MOhm)", 1),
    "tau_ms": ("Membrane time constant (ms)", 1),
    "isi_cv": ("ISI coefficient of variation", 1),
    "burst_index": ("Burstiness", 1),
}


def references() -> None:
    print("file: sweeps with the right spike count and step; half-widths within 10 %; suggested class")
    for path in (DATA / "ephys-current-steps/reference.csv", DATA / "ephys-heka/reference_spikes.csv"):
        table = read_table(path, ["file"])
        for name in dict.fromkeys(table.texts("file")):
            rows = np.array(table.texts("file")) == name
            analysis = analyse_sweeps(read_recording(path.with_name(name)).sweeps)
            counts, steps, widths = (
                np.array([getattr(sweep, key) for sweep in analysis.sweeps], dtype=float)
                for key in ("spike_count", "step_pa", "first_half_width_ms")
            )
            expected = table.numbers("first_half_width_ms")[rows]
            errors = np.abs(widths / expected - 1)[np.isfinite(expected)]
            print(
                f"  {name}: counts {np.sum(counts == table.numbers('spike_count')[rows])}/{rows.sum()},"
                f" steps {np.isclose(steps, table.numbers('step_pA')[rows]).sum()}/{rows.sum()},"
                f" widths {np.sum(errors <= 0.1)}/{len(errors)} (worst {errors.max():.1%});",
                suggest_cell_type(analysis.cell).cell_type,
            )


def held_out(animals: list[str]) -> np.ndarray:
    """The default criteria were chosen on the other animals alone."""
    return np.array([zlib.crc32(animal.encode()) % 2 == 1 for animal in animals])


def cells_from(columns: dict[str, np.ndarray]) -> list[CellFeatures]:
    rows = np.column_stack(list(columns.values())).tolist()
    return [
        CellFeatures(**{k: v for k, v in zip(columns, row, strict=True) if np.isfinite(v)}) for row in rows
    ]


def confusion(truth: np.ndarray, called: np.ndarray) -> None:
    columns = sorted(set(called))
    print("  | label |", " | ".join(columns), "|")
    for label in sorted(set(truth)):
        counts = Counter(called[truth == label])
        print(f"  | {label} |", " | ".join(str(counts[column]) for column in columns), "|")


def scores(truth: np.ndarray, called: np.ndarray) -> str:
    recall = {str(label): np.mean(called[truth == label] == label) for label in sorted(set(truth))}
    each = ", ".join(f"{label} {value:.2f}" for label, value in recall.items())
    return f"balanced accuracy {np.mean(list(recall.values())):.3f} ({each})"


def types() -> None:
    from sklearn.utils.class_weight import compute_sample_weight
    from xgboost import XGBClassifier

    table = read_table(TYPES / "scala_ephys_features.csv", ["cell id"])
    meta = read_table(TYPES / "scala_meta_data.csv", ["Cell"])
    order = [meta.texts("Cell").index(cell) for cell in table.texts("cell id")]
    family, mice = (np.array(meta.texts(column))[order] for column in ("RNA family", "Mouse"))
    truth = np.array([FAMILIES.get(name, OTHER) for name in family])
    usable, later = family != "low quality", held_out(mice.tolist())
    train, test = usable & ~later, usable & later
    ours = {name: table.numbers(column) * factor for name, (column, factor) in SCALA.items()}
    print(f"Scala et al.: {test.sum()} cells of {len(set(mice[test]))} held-out mice;", end=" ")
    print(f"tuned and trained on {train.sum()} cells of {len(set(mice[train]))} others")
    for temperature_c in (24, 22, 36):
        settings = CellTypeSettings(temperature_c=temperature_c)
        called = np.array([suggest_cell_type(cell, settings).cell_type.value for cell in cells_from(ours)])
        if temperature_c == 24:
            confusion(truth[test], called[test])
        families = np.array([FAMILY_OF.get(name, OTHER) for name in called])
        print(f"  criteria, bath set to {temperature_c} C:", scores(truth[test], families[test]))
    labels, codes = np.unique(truth, return_inverse=True)
    for columns in (list(ours.values()), [table.numbers(column) for column in table.columns[1:]]):
        values = np.column_stack(columns)
        trees = XGBClassifier(n_estimators=200, max_depth=3, learning_rate=0.1, n_jobs=1)
        trees.fit(values[train], codes[train], sample_weight=compute_sample_weight("balanced", codes[train]))
        print(
            f"  boosted trees, {len(columns)} features:",
            scores(truth[test], labels[trees.predict(values[test])]),
        )


def allen() -> None:
    """The table has no spike width or top rate, so each class is judged on its remaining criteria."""
    table = read_table(TYPES / "allen_ephys_features.csv", ["specimen_id"])
    details = read_table(TYPES / "allen_specimen_details.csv", ["specimen__id"])
    order = [details.texts("specimen__id").index(cell) for cell in table.texts("specimen_id")]
    names = ("donor__id", "tag__dendrite_type", "line_name", "cell_reporter_status")
    donors, dendrites, lines, reporters = (np.array(details.texts(name))[order] for name in names)
    truth = np.where(dendrites == "spiny", "excitatory (spiny)", "")
    for line in ("Pvalb", "Ndnf"):
        marked = np.char.startswith(lines, line) & (reporters == "positive") & (dendrites != "spiny")
        truth[marked] = line
    threshold_mv = table.numbers("threshold_v_long_square")
    columns = {
        "amplitude_mv": table.numbers("peak_v_long_square") - threshold_mv,
        "ahp_mv": threshold_mv - table.numbers("fast_trough_v_long_square"),
        "upstroke_downstroke_ratio": table.numbers("upstroke_downstroke_ratio_long_square"),
        "input_resistance_mohm": table.numbers("ri"),
        "tau_ms": table.numbers("tau"),
    }
    settings = CellTypeSettings(temperature_c=34)

    def call(cell: CellFeatures) -> str:
        evidence = suggest_cell_type(cell, settings).evidence
        known = {kind: [e.met for e in evidence[CellType(kind)] if e.value is not None] for kind in FAMILY_OF}
        return next((kind for kind, met in known.items() if met and all(met)), "other")

    test = held_out(donors.tolist()) & (truth != "")
    print(f"Allen Cell Types at 34 C, without spike width: {test.sum()} cells of held-out donors")
    confusion(truth[test], np.array([call(cell) for cell in cells_from(columns)])[test])


def plain_efel(sweeps: tuple[Sweep, ...], windows: list[tuple[float, float]]) -> None:
    names = ["spike_count", "AP_duration_half_width", "AP_begin_voltage", "AP_amplitude", "min_AHP_values"]
    names += ["voltage_base", "steady_state_voltage_stimend", "sag_ratio1", "adaptation_index", "ISI_CV"]
    for sweep, (start_ms, end_ms) in zip(sweeps, windows, strict=True):
        step_ms = 1e3 / sweep.rate_hz
        trace = {"T": np.arange(len(sweep.response)) * step_ms, "V": sweep.response, "interp_step": [step_ms]}
        efel.get_feature_values(
            [trace | {"stim_start": [start_ms], "stim_end": [end_ms]}], names, None, True, False
        )


def speed() -> None:
    path = DATA / "ephys-current-steps/18711001.abf"
    fast = read_recording(path.with_name("2019_07_24_0055_fsi.abf")).sweeps
    print(
        f"CPU ms for 30 real sweeps; reading {path.name} takes {cpu_ms(partial(read_recording, path), 3):.0f}"
    )
    for name, sweeps in ((path.name, read_recording(path).sweeps), ("fast-spiking", fast + fast[-13:])):
        found = analyse_sweeps(sweeps).sweeps
        windows = [(sweep.start_ms, sweep.end_ms) for sweep in found]
        tracemalloc.start()
        analyse_sweeps(sweeps)
        peak_mb = tracemalloc.get_traced_memory()[1] / 1e6
        tracemalloc.stop()
        print(f"  {name}, {sum(sweep.spike_count for sweep in found)} spikes:")
        print(f"    analyse_sweeps {cpu_ms(partial(analyse_sweeps, sweeps), 3):.0f} ({peak_mb:.1f} MB)")
        print(f"    eFEL on whole sweeps {cpu_ms(partial(plain_efel, sweeps, windows), 1):.0f}")
    with tempfile.TemporaryDirectory() as folder:
        writer, start = RecordingWriter(Path(folder, "a.h5"), Recording(())), time.perf_counter()
        for sweep in fast:
            writer.add(sweep)
        print(f"  saving a 3 s sweep: {(time.perf_counter() - start) / len(fast) * 1e3:.1f} wall ms")


if __name__ == "__main__":
    run(references, types, allen, speed)
