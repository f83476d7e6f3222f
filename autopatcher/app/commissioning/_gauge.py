"""The guided step for the pressure sensors' scale."""

from collections.abc import Iterator

from autopatcher.app.commissioning._check import Check
from autopatcher.app.commissioning._visit import Visit

_GAUGE_MBAR = 200.0


def check_sensor_scale(visit: Visit, index: int) -> Iterator[Check]:
    """Against a gauge, above and below the atmosphere, so that one slip of the hand changes nothing."""
    title, settings = f"{visit.config.rig.pipettes[index].name}, sensor scale", visit.config.rig.pressure
    ratios = []
    with visit.whole_rig() as (rig, _):
        regulator = rig.pipettes[index].pressure
        for mbar in (min(_GAUGE_MBAR, settings.max_mbar), max(-_GAUGE_MBAR, settings.min_mbar)):
            regulator.hold(mbar)
            regulator.wait_settled(visit.cancel)
            gauge_mbar = visit.number("gauge", "What does the gauge read?", "mbar", (-1000, 3000))
            regulator.wait_settled(visit.cancel)
            ratios.append(abs(gauge_mbar / (regulator.pipette_mbar or mbar)))
    ratio = sum(ratios) / 2
    if abs(ratios[0] - ratios[1]) >= 0.15 * ratio:
        detail = (
            f"the gauge reads {ratios[0]:.0%} of the sensor's pressure but {ratios[1]:.0%} of its suction"
        )
        yield Check(title, False, f"{detail}: check the gauge's zero, and repeat the step")
        return
    detail = f"the gauge reads {ratio:.0%} of what the sensor does"
    if abs(ratio - 1) > 0.05:
        scale = float(f"{settings.sensor_mbar_per_v * ratio:.3g}")
        visit.findings.correct(("rig", "pressure", "sensor_mbar_per_v"), scale)
        detail += "; corrected"
    yield Check(title, True, detail)
