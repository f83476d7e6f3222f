"""What an NWB file says of the session, its subject and its electrodes."""

import uuid
from collections.abc import Iterable
from typing import Any

from pynwb import NWBFile
from pynwb.file import Subject

from autopatcher import __version__
from autopatcher.diary._records import NOTE
from autopatcher.diary._rows import storable_text
from autopatcher.diary.exports._day import Day, Trial
from autopatcher.diary.exports._labels import measured
from autopatcher.diary.exports._tables import specimen_name

_ANY_AGE = "P0D/"
_SLICE_FIELDS = ("slice_name", "slice_plane", "slice_thickness_um", "bath_solution", "pipette_solution")


def hdf5_text(text: str) -> str:
    return storable_text(text).replace("\0", " ")


def _joined(parts: Iterable[str], separator: str = "; ") -> str | None:
    return hdf5_text(separator.join(dict.fromkeys(filter(None, parts)))) or None


def _described(record: object, names: Iterable[str]) -> str:
    return _joined(f"{name}: {value}" for name in names if (value := getattr(record, name))) or ""


def new_file(day: Day) -> Any:
    session, details = day.session, [each.details for each in day.slices]
    kind = "SIMULATED patch-clamp session: nothing here was measured" if session.simulated else "Patch clamp"
    notes = [event.text for event in session.events() if event.kind == NOTE]
    settings = session.settings()
    return NWBFile(
        session_description=_joined((kind, session.description), ". "),
        identifier=str(uuid.uuid4()),
        session_start_time=session.started if session.started.tzinfo else session.started.astimezone(),
        session_id=hdf5_text(session.folder.name),
        experiment_description="Image-guided whole-cell patch clamp in brain slices",
        experimenter=sorted({hdf5_text(each.experimenter) for each in details} - {""}) or None,
        institution=_joined(each.institution for each in details),
        keywords=["patch clamp", "brain slice", *["simulated"] * session.simulated],
        notes=_joined([*notes, *(f"Left out: {problem}" for problem in day.problems)], "\n"),
        slices=_joined((_described(each, _SLICE_FIELDS) for each in details), "\n"),
        data_collection=hdf5_text(settings[-1].toml) if settings else None,
        was_generated_by=[("autopatcher", __version__)],
        subject=_subject(day),
    )


def _subject(day: Day) -> Any:
    """NWB has room for one subject and demands an age, so what the slices do not agree on is unknown."""
    details = [each.details for each in day.slices]

    def agreed(name: str) -> str:
        values = {getattr(each, name) for each in details}
        return hdf5_text(values.pop() or "") if len(values) == 1 else ""

    donors = [each.donor__name or each.donor__id for each in details]
    history = ("donor__disease_state", "donor__years_of_seizure_history", "donor__race")
    remarks = [
        "Simulated tissue" if day.session.simulated else "",
        "Several donors: see the table of slices" if len(set(donors)) > 1 else "",
        "" if agreed("iso_age") else f"No one age was entered: {_ANY_AGE} stands for any",
        *(f"{name}: {agreed(name)}" for name in history if agreed(name)),
    ]
    return Subject(
        subject_id=_joined(donors, "+") or "unknown",
        species=agreed("donor__species").capitalize() or None,
        sex=agreed("donor__sex")[:1] or "U",
        age=agreed("iso_age") or _ANY_AGE,
        genotype=agreed("line_name") or None,
        description=_joined(remarks, ". ") or "The donor of the slices",
    )


def electrode_name(attempt_id: int) -> str:
    return f"attempt_{attempt_id:04}"


def add_electrode(file: Any, device: Any, day: Day, trial: Trial) -> None:
    attempt, details = trial.attempt, trial.details
    layer = attempt.layer or details.structure__layer
    place = (
        details.structure__name or details.structure__acronym,
        details.specimen__hemisphere and f"{details.specimen__hemisphere} hemisphere",
        layer and f"layer {layer}",
        measured(attempt.cortical_depth_um, "um below the pia"),
        measured(attempt.target_depth_um, "um below the slice's surface"),
        "stage ({:.1f}, {:.1f}, {:.1f}) um".format(*attempt.target_um) if attempt.target_um else "",
    )
    file.create_icephys_electrode(
        name=electrode_name(attempt.id),
        device=device,
        description=f"Whole-cell pipette {attempt.pipette} in attempt {attempt.id}",
        cell_id=hdf5_text(specimen_name(day, trial)),
        location=_joined(place, ", "),
        slice=_described(details, _SLICE_FIELDS) or None,
        resistance=measured(attempt.first_resistance_mohm, "MOhm", 2) or None,
        seal=measured(attempt.seal_mohm, "MOhm") or None,
        initial_access_resistance=measured(attempt.access_mohm, "MOhm", 1) or None,
    )
