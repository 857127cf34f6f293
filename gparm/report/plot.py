"""The geometry of the support and confidence plot."""

import numpy as np

from gparm.base.aliases import Json

WIDTH, HEIGHT = 560, 340
_LEFT, _RIGHT, _TOP, _BOTTOM = 58, 540, 14, 292
# Light to dark, so that the order survives in grey and for colour-blind readers.
_RAMP = np.array([(240, 200, 80), (90, 180, 130), (40, 120, 150), (60, 30, 110)])


def _colour(share: float) -> str:
    stops = np.linspace(0, 1, len(_RAMP))
    return "#" + "".join(f"{round(np.interp(share, stops, channel)):02x}" for channel in _RAMP.T)


def scatter(rows: list[Json]) -> Json:
    support, lift = (np.array([row[name] for row in rows]) for name in ("support", "lift"))
    magnitude = 10 ** np.floor(np.log10(support.max() / 4))
    step = next(magnitude * m for m in (1, 2, 2.5, 5, 10) if 4 * magnitude * m >= support.max())
    shade = np.log(lift / lift.min()) / (np.log(lift.max() / lift.min()) or 1)

    def x(value: float) -> float:
        return round(float(_LEFT + (_RIGHT - _LEFT) * value / (4 * step)), 1)

    def y(value: float) -> float:
        return round(_BOTTOM - (_BOTTOM - _TOP) * value, 1)

    return {
        "size": (WIDTH, HEIGHT),
        "box": (_LEFT, _TOP, _RIGHT, _BOTTOM),
        "points": [(x(support[i]), y(rows[i]["confidence"]), _colour(shade[i]), rows[i]) for i in np.argsort(lift)],
        "x_ticks": [(x(step * i), f"{100 * step * i:.3g}%") for i in range(5)],
        "y_ticks": [(y(i / 4), f"{25 * i}%") for i in range(5)],
        "ramp": [_colour(share) for share in np.linspace(0, 1, len(_RAMP))],
        "lifts": (f"{lift.min():.3g}", f"{lift.max():.3g}"),
    }
