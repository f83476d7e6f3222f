"""The day as one HTML page, with no scripts and nothing to fetch."""

import base64
import io
from collections import Counter
from collections.abc import Iterator
from datetime import timedelta
from importlib.resources import files
from pathlib import Path
from typing import Any

import numpy as np

from autopatcher import __version__
from autopatcher.core import atomic_write
from autopatcher.diary._records import NOTE
from autopatcher.diary._slices import SliceDetails
from autopatcher.diary.exports._charts import HEIGHT, WIDTH
from autopatcher.diary.exports._day import Day, Trial
from autopatcher.diary.exports._labels import feature_rows, measured
from autopatcher.diary.exports._report_charts import day_charts, patching_charts, sweep_charts
from autopatcher.diary.exports._work import Work

_STAGES = {"hunt": "Reached the cell", "seal": "Made contact", "break_in": "Sealed", "whole_cell": "Broke in"}
_PICTURE_PX = 480


def write_report(day: Day, path: Path, work: Work) -> None:
    import jinja2

    environment = jinja2.Environment(autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True)
    environment.filters["words"] = lambda name: name.replace("_", " ").capitalize()
    environment.filters["clock"] = lambda time_s: (
        f"{day.session.started + timedelta(seconds=time_s):%H:%M:%S}"
    )
    template = files("autopatcher.diary.exports").joinpath("report.html.jinja").read_text("utf-8")
    other_pictures = list(_pictures(day, None))
    sections = [_section(day, trial) for trial in work.each(day.trials)]
    page = environment.from_string(template).generate(
        day=day,
        session=day.session,
        version=__version__,
        view_box=f"0 0 {WIDTH} {HEIGHT}",
        funnel=_funnel(day),
        outcomes=Counter(trial.attempt.outcome or "under way" for trial in day.trials).most_common(),
        charts=list(day_charts(day)),
        titles={name: field.title for name, field in SliceDetails.model_fields.items()},
        notes=[event for event in day.session.events() if event.kind == NOTE],
        other_pictures=other_pictures,
        sections=sections,
    )
    with atomic_write(path) as scratch, scratch.open("w", encoding="utf-8", errors="replace") as file:
        file.writelines(page)


def _funnel(day: Day) -> list[tuple[str, int]]:
    """An attempt counts in every stage up to its furthest, since a cell may skip one."""

    def furthest(trial: Trial) -> int:
        if trial.files:
            return len(_STAGES) + 1
        if trial.attempt.access_mohm is not None:
            return len(_STAGES)
        passed = {trial.attempt.outcome, *(phase.phase for phase in trial.phases)}
        return max((level for level, phase in enumerate(_STAGES, 1) if phase in passed), default=0)

    reached = list(map(furthest, day.trials))
    titles = ["Attempted", *_STAGES.values(), "Recorded"]
    return [(title, sum(each >= level for each in reached)) for level, title in enumerate(titles)]


def _section(day: Day, trial: Trial) -> dict[str, Any]:
    attempt = trial.attempt
    facts = {
        "Verdict": {None: "", True: "Success, by the operator", False: "Failure, by the operator"}[
            attempt.verdict
        ],
        "Slice": trial.slice and (trial.details.slice_name or trial.slice.id),
        "Took": measured(attempt.duration_s, "s"),
        "Position": attempt.target_um and "{:z.0f}, {:z.0f}, {:z.0f} µm".format(*attempt.target_um),
        "Depth in the slice": measured(attempt.target_depth_um, "µm"),
        "Layer": attempt.layer,
        "Below the pia": measured(attempt.cortical_depth_um, "µm"),
        "Pipette": measured(attempt.first_resistance_mohm, "MΩ", 1),
        "Seal": measured(attempt.seal_mohm, "MΩ"),
        "Access": measured(attempt.access_mohm, "MΩ", 1),
        "Quality": attempt.quality,
        "Harvest": attempt.harvest,
        "Tube": attempt.tube_id,
    }
    return {
        "trial": trial,
        "facts": {title: value for title, value in facts.items() if value},
        "features": feature_rows(trial.analysis.cell) if trial.analysis else [],
        "charts": [*patching_charts(day, trial), *sweep_charts(trial)],
        "pictures": list(_pictures(day, attempt.id)),
    }


def _pictures(day: Day, attempt_id: int | None) -> Iterator[tuple[str, str]]:
    """Captions, and small JPEGs in base 64 with their contrast stretched."""
    from PIL import Image

    for image in day.images:
        if image.attempt_id == attempt_id and (picture := day.picture(image)):
            plane = Image.fromarray(np.nan_to_num(picture.pixels[0].astype(np.float32)))
            width_um = picture.pixel_size_um and picture.pixel_size_um * plane.width
            plane.thumbnail((_PICTURE_PX, _PICTURE_PX), Image.Resampling.BOX)
            low, high = np.percentile(np.asarray(plane), [0.2, 99.8])
            grey = np.clip((np.asarray(plane) - low) * 255 / ((high - low) or 1), 0, 255).astype(np.uint8)
            Image.fromarray(grey).save(packed := io.BytesIO(), "JPEG", quality=80)
            caption = ", ".join(filter(None, (image.name, measured(width_um, "µm wide"))))
            yield caption, base64.b64encode(packed.getvalue()).decode()
