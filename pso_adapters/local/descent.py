"""One descent, whatever its solver: solve, find out whether noise has misled it, and go on."""

import math
from collections.abc import Callable
from contextlib import suppress

import numpy as np

from . import noise
from .contract import End, Ending, Point, Steps
from .outputs import Outputs
from .stencil import NoiseFound, flat_axes

Solver = Callable[[Outputs, Point], Steps]
# Runs of the solver, at most: the errors may shrink with the value, and so need measuring again.
_PASSES = 6
# Factor between the assumed and the measured error from which other differences would do better.
_MISLED = 5
# Share of its value by which a descent may be behind, and still owe that to noise.
_NEAR_RIVAL = 0.01


def descend(outputs: Outputs, solver: Solver) -> Steps:
    """Returns an `Ending`. Errors are taken for a double's until something speaks against it."""
    point, ending = (yield from outputs.start()), Ending(End.FAILED)
    if np.isnan(point.row).all():
        return ending
    for _ in range(_PASSES):
        with suppress(NoiseFound):
            ending = yield from solver(outputs, point)
            if ending.point is None or not (yield from _was_misled(outputs, ending)):
                break
            point = ending.point
    if ending.why is not End.FAILED:
        assert ending.point is not None and ending.slopes is not None
        flat = yield from flat_axes(outputs, ending.point, ending.slopes, ending.flat)
        ending = ending._replace(flat=flat, last=(ending.point.x, ending.point.score))
    return ending._replace(point=None, slopes=None)


def _was_misled(outputs: Outputs, ending: Ending) -> Steps:
    """Survey the errors if they are in doubt and may matter. True if they are not as assumed."""
    site, precision, point, slopes = outputs.site, outputs.precision, ending.point, ending.slopes
    assert point is not None and slopes is not None
    value = point.score.imag
    is_near = value - site.rival <= _NEAR_RIVAL * abs(value) + site.tie
    if not site.has_gradient and value < site.rival - site.tie:
        lengths = outputs.telling_lengths(point, slopes)
        if lengths is not None and (yield from noise.jumps(outputs, point, slopes, lengths)):
            return True
    is_due = math.isnan(precision.surveyed_at) or (is_near and precision.is_outdated(value))
    if not (is_due and (ending.why is not End.CONVERGED or precision.has_errors)):
        return False
    assumed = outputs.errors(point, slopes)
    scale = site.scale if ending.scale is None else ending.scale
    yield from noise.survey(outputs, point, slopes, scale)
    found = outputs.errors(point, slopes)
    return bool((np.maximum(found, assumed) > _MISLED * np.minimum(found, assumed)).any())
