"""Running a descent, or a part of one, without an engine."""

import zlib

import numpy as np

from pso_adapters.engine import ranking
from pso_adapters.engine.feasibility import Rules
from pso_adapters.local.contract import Answer, Site
from pso_adapters.local.linearised import Linearised


def site_at(start, lower=-1.0, upper=1.0, width=1.0, value=np.nan, **more):
    start, lower, upper, width = np.array(np.broadcast_arrays(start, lower, upper, width), float)
    return Site(start, value, lower, upper, width, width)._replace(**more)


def rules_for(kinds, tolerance=1e-6):
    """A letter for each constraint: g for an inequality, h for an equality."""
    is_equality = np.array([kind == "h" for kind in kinds])
    return Rules(tolerance * is_equality, is_equality, np.zeros(len(kinds), bool), is_equality)


def follow(steps, reply):
    """What a routine returns, and all that it asked."""
    asks, answer = [], None
    try:
        with np.errstate(all="ignore"):
            while True:
                asks.append(steps.send(answer))
                answer = reply(asks[-1])
    except StopIteration as end:
        return end.value, asks


def replies(fun, kinds="", workers=1):
    """`fun` gives a value, and then the constraints of these `kinds`."""

    def reply(ask):
        rows = np.array([np.ravel(fun(x)) for x in ask.x], float)
        values, g, h = np.split(rows, [1, 1 + kinds.count("g")], axis=1)
        limits = (g, h) if kinds else (None, None)
        return Answer(ranking.scores(values[:, 0], *limits), *limits, workers=workers)

    return reply


def run(steps, *problem):
    """What a routine returns, and its points. The `problem` is for `replies`."""
    returned, asks = follow(steps, replies(*problem))
    return returned, np.array([x for ask in asks for x in ask.x])


def ripple(x):
    """Noise between -1 and 1, which is the same at the same point."""
    return zlib.crc32(x.tobytes()) / 2**31 - 1


def linearised(x, row, slopes, kinds, errors=0, scale=1, lower=-9, upper=9):
    """The model of outputs with this `row` and these `slopes` at `x`."""
    site = site_at(x, lower, upper, scale, rules=rules_for(kinds))
    row, slopes, is_shunned = (
        np.array(row, float),
        np.array(slopes, float),
        np.zeros((2, len(x)), bool),
    )
    return Linearised(
        site, site.start, row, slopes, site.scale, errors + np.zeros(len(row)), 0, is_shunned
    )
