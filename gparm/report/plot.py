"""The geometry of the support and confidence plot."""

import numpy as np

from gparm.base.aliases import Json

_SIZE = 560, 340  # width and height
_BOX = 58, 14, 540, 292  # of the axes: left, top, right, bottom
_TICKS = 4  # on each axis, beside 0
# Light to dark, so that the order survives in grey and for colour-blind readers.
_RAMP = np.array([(240, 200, 80), (90, 180, 130), (40, 120, 150), (60, 30, 110)])


def _colour(share: float) -> str:
    stops = np.linspace(0, 1, len(_RAMP))
    return "#" + "".join(f"{round(np.interp(share, stops, channel)):02x}" for channel in _RAMP.T)


def _round_step(largest: float) -> float:
    """The smallest round distance between ticks with which they reach a value."""
    magnitude = 10 ** np.floor(np.log10(largest / _TICKS))
    steps = (magnitude * factor for factor in (1, 2, 2.5, 5, 10))
    return float(next(step for step in steps if _TICKS * step >= largest))


def scatter(rows: list[Json]) -> Json:
    left, top, right, bottom = _BOX
    step = _round_step(max(row["support"] for row in rows))
    lifts = np.array([row["lift"] for row in rows])
    log_lifts = np.log(lifts / lifts.min())
    shades = log_lifts / (log_lifts.max() or 1)

    def x(support: float) -> float:
        return round(left + (right - left) * support / (_TICKS * step), 1)

    def y(confidence: float) -> float:
        return round(bottom - (bottom - top) * confidence, 1)

    points = []
    for at in np.argsort(lifts):  # so that the highest lifts are drawn on top
        row = rows[at]
        points.append((x(row["support"]), y(row["confidence"]), _colour(shades[at]), row))
    supports = step * np.arange(_TICKS + 1)
    confidences = np.linspace(0, 1, _TICKS + 1)
    x_ticks = [(x(support), f"{100 * support:.3g}%") for support in supports.tolist()]
    y_ticks = [(y(confidence), f"{confidence:.0%}") for confidence in confidences.tolist()]
    return {
        "size": _SIZE,
        "box": _BOX,
        "points": points,
        "x_ticks": x_ticks,
        "y_ticks": y_ticks,
        "ramp": [_colour(share) for share in np.linspace(0, 1, len(_RAMP))],
        "lifts": (f"{lifts.min():.3g}", f"{lifts.max():.3g}"),
    }
