"""What the self-contained web pages share. Their policy lets them fetch nothing."""

import math
from collections.abc import Iterable
from html import escape

_STYLE = """
body { font: 16px/1.45 system-ui, sans-serif; color: #1c2430; background: #fff; margin: 0 auto; padding: 16px;
       max-width: 1000px; overflow-wrap: anywhere }
h1 { font-size: 1.4rem; margin: 0 0 .4rem } h2 { font-size: 1.1rem; margin: 1.5rem 0 .4rem }
svg { display: block; width: 100%; background: #f6f8fa; border: 1px solid #d0d7de; box-sizing: border-box }
table { border-collapse: collapse; width: 100% }
th, td { text-align: left; padding: 4px 10px 4px 0; border-bottom: 1px solid #e3e7ec; vertical-align: top }
th { overflow-wrap: normal }
.note { color: #57606a; font-size: .9rem } .problem { color: #b3261e } .warning { color: #8a5a00 }
"""
_POLICY = "default-src 'none'; style-src 'unsafe-inline'; script-src 'unsafe-inline'"
_M_PER_DEGREE = 111_200


def page_head(title: str, style: str = "") -> str:
    return (
        '<!doctype html>\n<html lang="en"><meta charset="utf-8">'
        '<meta name="viewport" content="width=device-width, initial-scale=1">'
        f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">'
        f"<title>{escape(title)}</title><style>{_STYLE}{style}</style><h1>{escape(title)}</h1>\n"
    )


def suffix_colour(suffix: int | None, lightness: int = 55) -> str:
    return "#8c959f" if suffix is None else f"hsl({_hue_deg(suffix):.0f} 70% {lightness}%)"


def _hue_deg(suffix: int) -> float:
    """Near suffixes get far hues, by the golden ratio. Red is kept for gaps."""
    return 35 + suffix * 0.618 % 1 * 280


class Flat:
    """Metres east and south of a place, which is how SVG counts."""

    def __init__(self, latitude: float, longitude: float) -> None:
        self._latitude, self._longitude = latitude, longitude
        self._east_m = _M_PER_DEGREE * math.cos(math.radians(latitude))

    def __call__(self, latitude: float, longitude: float) -> tuple[float, float]:
        return (longitude - self._longitude) * self._east_m, (self._latitude - latitude) * _M_PER_DEGREE

    def path(self, places: Iterable[tuple[float, float]]) -> str:
        return "M" + " ".join("{:.0f},{:.0f}".format(*self(*place)) for place in places)
