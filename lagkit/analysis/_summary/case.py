"""The verdict and the sentences of an analysis of a CFD case."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any

from ..._core.display import counted, percent
from ..._core.findings import Finding, remedies

if TYPE_CHECKING:
    from .._result import Analysis

# Why no time is reliable, by the key of the warning or of the check that was not passed.
_DOUBTS = {
    "rotation_not_given": "a rotating zone seems to be missing or wrong",
    "rotation_differs": "the given speed is not that of the walls",
    "no_diffusivity": "the case has no turbulent diffusivity",
    "no_patches": "walls without thickness may be missing",
    "frozen_flow": "the flow may not be steady",
    "closed_patch": "liquid crosses a boundary that was taken as a wall",
    "assumed_units": "the unit of length is in doubt",
    "flux_balance": "the fluxes were far from balance",
    "numerical_diffusion": "they depend on the numerical diffusion of this mesh",
}
_UNCOUNTED = (
    "There is no confidence interval, because the error of the CFD solution itself (its turbulence "
    "model, rotating frame and mesh) is not known here, and can be larger than all of this."
)


def verdict(result: Analysis) -> tuple[str, ...]:
    """See `Analysis.verdict`."""
    checks = {check.key: check for check in result.checks}
    faults: list[Any] = [found for found in result.warnings if found.key in _DOUBTS]
    faults += [check for check in result.checks if check.key in _DOUBTS and not check.passed]
    helps = [found if isinstance(found, Finding) else found.remedy for found in faults]
    if faults:
        reasons = "; ".join(dict.fromkeys(_DOUBTS[found.key] for found in faults))
        return f"Do not rely on any time or flow here: {reasons}.", remedies(
            helps, "What would help:"
        )
    if result.operator.diagnostics.disconnected:
        return (
            "Walls divide the liquid, so the vessel has no mixing time. The other results describe "
            "the largest part alone, and were not checked.",
        )
    if not checks:
        return ("Not checked: these results were not tested against the mesh.", _UNCOUNTED)
    direct = result.settings.pace != "model"
    times = ["the residence time distribution"] if result.open_system else ["the relaxation time"]
    times += ["the mixing times"] * any(feed.mixed for feed in result.mixing.values())
    lines = []
    if backflow := [found for found in result.warnings if found.key == "backflow"]:
        lines.append(
            f"Do not rely on the shape of {times.pop(0)}: liquid flows back at a boundary."
        )
    if times and direct:
        lines.append(
            f"You can trust {' and '.join(times)} to be those of this CFD solution: dye was "
            "followed on the solver's own cells."
        )
    coarse = (
        "the flows, the residence times of compartments"
        + ", the reactor network and the map of feeds" * (not result.open_system)
    )
    coarse += "" if direct else ", and here also the relaxation and mixing times,"
    if checks["box_model"].passed:
        lines.append(
            f"{coarse[0].upper()}{coarse[1:]} come from a box model, and are rougher. "
            f"{checks['box_model'].detail}"
        )
    else:
        lines.append(
            f"Do not rely on {coarse}: they come from a box model. {checks['box_model'].detail}"
        )
    if schmidt := checks.get("schmidt_number"):
        lines.append(schmidt.detail + " Diffusion alone sets that time." * (not schmidt.passed))
    second, first = checks["numerical_diffusion"].evidence["times"]
    lines.append(
        f"A first-order scheme changes that time by {percent(abs(first / second - 1))}, so a finer "
        f"mesh may change it too. {_UNCOUNTED}"
    )
    helps = [*backflow, *(check.remedy for check in result.checks if check.remedy)]
    return (*lines, *[remedies(helps, "What would help:")] * bool(helps))


def findings(result: Analysis) -> list[str]:
    """What there is to say of a flow through the vessel."""
    if (flow := result.open_system) is None:
        return []
    show, (early, half, late) = result.units.show_time, map(flow.time_until, (0.1, 0.5, 0.9))
    return [
        f"The mean residence time is {show(flow.mean)}, and V/Q is {show(flow.nominal)}. "
        "Of a pulse, "
        f"10 % has left after {show(early)}, half after {show(half)}, and 90 % after {show(late)}."
    ]


def distribution(result: Analysis) -> dict[str, Any] | None:
    """The residence time distribution, for the JSON."""
    if (flow := result.open_system) is None:
        return None
    quantiles = {f"t{share}": flow.time_until(share / 100) for share in (10, 50, 90)}
    return {"mean": flow.mean, "nominal": flow.nominal, **quantiles, "variance": flow.variance}


def sources(result: Analysis) -> dict[str, str]:
    """What was read, and which model gave which number."""
    assert result.case is not None
    case, show = result.case, result.units.show_time
    facts = {
        "data": f"{counted(len(case.mesh), 'cell')} ({case.source.format}), with "
        f"{result.units.show_volume(case.volume, case.dim)} of liquid."
    }
    if math.isfinite(result.relaxation_time):
        facts["relaxation"] = f"{show(result.relaxation_time)}, from {result.relaxation_source}."
    if result.step_time != result.lag:
        facts["time correction"] = (
            f"The box model relaxes in {show(result.model_relaxation_time)}. For the map of feeds "
            f"and for networks, each of its steps is taken as {show(result.step_time)}."
        )
    if len(result.sets):
        facts["compartments"] = (
            "With their flows and residence times, from the box model at its lag."
        )
    return facts
