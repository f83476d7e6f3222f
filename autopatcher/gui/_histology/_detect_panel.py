"""Detection: the stain and its settings, the run, and fitting to labels."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial

from autopatcher.app.slides import (
    Fit,
    SlideResult,
    fit_to_crops,
    fit_to_points,
    load_detection_settings,
    save_detection_settings,
    write_maps,
    write_neurons,
)
from autopatcher.core import Image, InputError
from autopatcher.core.compute import ComputeSettings
from autopatcher.gui._histology._detecting import detect_in, pixel_box
from autopatcher.gui._histology._layering import neurons_um
from autopatcher.gui._histology._panel import Desk, Panel, choices
from autopatcher.gui._widgets import NumberBox, Table, column, form, label, row
from autopatcher.histology.detection import DetectionSettings, preset
from autopatcher.io.images import IMAGE_SUFFIXES

_PRESETS = {"NeuN": "neun", "Nissl": "nissl", "NeuN, as published": "published"}
_PARTS = {"fitted": "Fitted", "held_out": "Kept back"}
_FLATTERED = "One image leaves none to test on: its score flatters the fit."
_SETTINGS_KINDS = "Detection settings (*.toml)"


class DetectPanel(Panel):
    def __init__(self, desk: Desk) -> None:
        super().__init__(desk)
        self.stain, self.train_steps = choices(_PRESETS), NumberBox(0, 0, 100_000, "steps")
        self.stain.activated.connect(self._choose_stain)
        self.train_steps.setToolTip("With masks and the Nissl stain, also train the network; try 2000")
        self.result, self.warnings = label(wrap=True), label(role="warning", wrap=True)
        self.scores = Table("Labels", "F1 before", "F1 after", empty="The scores of a fit appear here")
        self._state = label(role="muted", wrap=True)
        self._summary = ""
        button, idle, picture = self.button, self.jobs.why_busy, desk.needs_picture
        settings = row(
            button("Settings…", self._edit),
            button("Load settings…", self._load, idle),
            button("Save settings…", self._save, desk.needs_section, idle),
            button("Cluster…", self._edit_cluster, tip="Compute on a Dask scheduler"),
        )
        exports = row(
            button("Save the maps…", self._save_maps, self._needs_run, idle),
            button("Save the outliers…", self._save_outliers, self._needs_run, idle),
        )
        fitting = column(
            label(
                "Label every cell of a region, or give folders of crops and of their labels.",
                "muted",
                wrap=True,
            ),
            button("Fit to my points", self._fit_points, picture, desk.needs_rater, idle),
            row(button("Fit to folders…", self._fit_folders, idle), label("and train for"), self.train_steps),
        )
        self.lay_out(
            form(("Stain", self.stain), ("", settings)),
            self._state,
            button("Detect", self.detect, picture, idle, role="primary", tip="A cancelled run goes on"),
            self.result,
            self.warnings,
            exports,
            form(("", fitting), title="Fit to your labels"),
            self.scores,
        )

    def _needs_run(self) -> str | None:
        return None if self.model.detection else "Detect the cells first"

    def refresh(self) -> None:
        model, job = self.model, self.model.job
        own = job.weights or job.settings.model_copy(update={"channel": 0}) != self._preset()
        where = "In the region" if model.region else "In the whole section"
        computer = job.compute.scheduler or "this computer"
        self._state.setText(f"{where}, with {'your own' if own else 'the preset'} settings, on {computer}.")
        self.train_steps.setEnabled(job.settings.method == "network")
        self.result.setText(self._summary if model.detection else "")
        self.warnings.setText("\n".join(model.detection.warnings if model.detection else ()))

    def _preset(self) -> DetectionSettings:
        return preset(_PRESETS[self.stain.currentText()])

    def _choose_stain(self) -> None:
        self.model.use_job(replace(self.model.job, settings=self._preset(), weights=None))

    def _use(self, settings: DetectionSettings) -> None:
        methods = [preset(name).method for name in _PRESETS.values()]
        self.stain.setCurrentIndex(methods.index(settings.method))
        self.model.use_job(replace(self.model.job, settings=settings))

    def _edit(self) -> None:
        self.edit_settings("Detection settings", self.model.detection_job().settings, self._use)

    def _edit_cluster(self) -> None:
        def use(compute: ComputeSettings) -> None:
            self.model.use_job(replace(self.model.job, compute=compute))

        self.edit_settings("Cluster for histology", self.model.job.compute, use)

    def _use_with_network(self, settings: DetectionSettings, weights: Mapping[str, Image] | None) -> None:
        self.model.use_job(replace(self.model.job, weights=weights))
        self._use(settings)

    def _load(self) -> None:
        if path := self.desk.window.ask.open_file("Load detection settings", _SETTINGS_KINDS):
            self._use_with_network(*load_detection_settings(path))

    def _save(self) -> None:
        job = self.model.detection_job()
        write = partial(save_detection_settings, settings=job.settings, weights=job.weights)
        self.desk.save("Save the detection settings", _SETTINGS_KINDS, ".toml", write)

    def detect(self, z_step_um: float | None = None) -> None:
        """With a `z_step_um`, each neuron's depth too."""
        model, section = self.model, self.model.section
        if section.pyramid is None or not self.desk.may_discard():
            return
        slide = section.pyramid.slide
        box = pixel_box(slide, model.region)
        job = replace(model.detection_job(), depth=z_step_um is not None, z_step_um=z_step_um)

        def show(result: SlideResult) -> None:
            found = result.detection
            self._summary = (
                f"{len(found.neurons):,} cells; {len(found.outliers):,} outliers left out.\n"
                f"Tiles: {result.tiles} ({result.glass_tiles} of glass, {result.resumed_tiles} done before)."
            )
            model.show_detection(found, (box.x0 * section.um_per_px, box.y0 * section.um_per_px))
            for warning in found.warnings:
                self.desk.window.refuse(warning)

        self.jobs.run("Detecting cells", partial(detect_in, slide, box, job, section.folder), show)

    def _save_maps(self) -> None:
        if found := self.model.detection:
            self.desk.save(
                "Save the maps", "OME-TIFF (*.tif)", "_maps.tif", partial(write_maps, maps=found.maps)
            )

    def _save_outliers(self) -> None:
        if found := self.model.detection:
            write = partial(write_neurons, neurons=found.outliers, reasons=found.outlier_reasons)
            self.desk.save("Save the outliers", "CSV (*.csv)", "_outliers.csv", write)

    def _fit_points(self) -> None:
        model, section = self.model, self.model.section
        if section.pyramid is None:
            return
        slide, job = section.pyramid.slide, model.detection_job()
        points_px = neurons_um(section.raters.in_um(model.rater), model.region_um) / section.um_per_px
        fit = partial(fit_to_points, slide, pixel_box(slide, model.region), points_px, job)
        self.jobs.run("Fitting the detection", lambda _, progress: fit(progress), self._show_fit)

    def _fit_folders(self) -> None:
        ask = self.desk.window.ask
        crops = ask.folder("The folder of crops in which every cell is labelled")
        labels = crops and ask.folder("The folder of their masks, or tables of points")
        out = labels and ask.save_file("Save the fitted settings", _SETTINGS_KINDS, "detection.toml")
        if not (crops and labels and out):
            return
        images = sorted(path for path in crops.iterdir() if path.suffix.lower() in IMAGE_SUFFIXES)
        if not images:
            raise InputError(f"{crops} holds no images.")
        job = self.model.job
        steps = round(self.train_steps.value()) if job.settings.method == "network" else 0

        def fit(size_um: float | None) -> Fit:
            found = fit_to_crops(
                images, labels, replace(job, pixel_size_um=size_um), steps, self.jobs.progress
            )
            save_detection_settings(out, found.job.settings, found.job.weights)
            return found

        self.jobs.run_scaled(crops.name, fit, lambda found, _: self._show_fit(found))

    def _show_fit(self, fit: Fit) -> None:
        self._use_with_network(fit.job.settings, fit.job.weights)
        self.scores.show_rows(
            (_PARTS[score.part], f"{score.f1_before:.3f}", f"{score.f1_after:.3f}") for score in fit.scores
        )
        advice = "Believe the score of the labels kept back." if len(fit.scores) > 1 else _FLATTERED
        self.desk.window.tell(f"The fitted settings are in use. {advice}")
