"""Plots, as the JSON that plotly.js draws. Users' text is escaped here, since plotly takes tags in any label."""

import html
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from netrtk.formats.printable import printable
from netrtk.gnss.time import GpsTime

Trace = dict[str, Any]
Values = ArrayLike | Sequence[GpsTime] | Sequence[float | None]

# Okabe and Ito's colours, which stay apart for colour-blind readers.
COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#444444", "#b8a900")
_HEAT = ((0, "#fbfde4"), (0.35, "#bfe5c0"), (0.7, "#6fb7d6"), (1, "#8a86c9"))  # light enough for dark labels
LOGARITHMIC = {"type": "log", "dtick": "D2", "minorloglabels": "complete"}  # for an axis
_DIGITS = 6


@dataclass(frozen=True, slots=True)
class Figure:
    title: str
    point: str  # what the reader should see in it
    x_title: str  # with the unit
    y_title: str
    traces: Sequence[Trace]
    is_map: bool = False  # both axes get the same scale
    is_half: bool = False  # half as wide as the page, so that two stand side by side
    x_axis: Mapping[str, Any] = field(default_factory=dict)  # further attributes, in plotly's terms
    y_axis: Mapping[str, Any] = field(default_factory=dict)

    def for_plotly(self) -> dict[str, Any]:
        bars_of_text = any(t["type"] == "bar" and t["x"] and isinstance(t["x"][0], str) for t in self.traces)
        x_axis = _axis(self.x_title) | ({"type": "category"} if bars_of_text else {}) | dict(self.x_axis)
        y_axis = _axis(self.y_title) | ({"scaleanchor": "x"} if self.is_map else {"rangemode": "tozero"})
        if self.is_map:
            x_axis["constrain"] = y_axis["constrain"] = "domain"
        layout = {
            "xaxis": x_axis,
            "yaxis": y_axis | dict(self.y_axis),
            "height": 560 if self.is_map else 360,
            "showlegend": True,
            "legend": {"orientation": "h", "x": 0, "y": 1.02, "yanchor": "bottom", "traceorder": "normal"},
            "margin": {"l": 60, "r": 20, "t": 30, "b": 50},
            "colorway": COLOURS,
            "font": {"family": "system-ui, sans-serif", "size": 13, "color": "#1d2733"},
        }
        return {"data": list(self.traces), "layout": layout}


def line(name: str, x: Values, y: Values, colour: str | None = None, **more: Any) -> Trace:
    """NaN makes a gap. `more` are further attributes in plotly's terms, and are not escaped."""
    return _trace("scatter", name, x, y) | {"mode": "lines", "line": {"color": colour, "width": 2}} | more


def points(
    name: str, x: Values, y: Values, colour: str | None = None, labels: Sequence[str] = (), **more: Any
) -> Trace:
    """`labels` are written above the points."""
    look = {"mode": "markers+text" if labels else "markers", "marker": {"color": colour, "size": 9}}
    text = {"text": _values(labels), "textposition": "top center", "cliponaxis": False} if labels else {}
    return _trace("scatter", name, x, y) | look | text | more


def bars(name: str, x: Values, y: Values, colour: str | None = None, **more: Any) -> Trace:
    return _trace("bar", name, x, y) | {"marker": {"color": colour}} | more


def contours(name: str, x: Values, y: Values, z: ArrayLike, **more: Any) -> Trace:
    """`z` has a row for each y. The name, with its unit, heads the colour bar."""
    look = {"colorscale": _HEAT, "colorbar": {"title": {"text": _label(name), "side": "right"}}}
    return _trace("contour", name, x, y) | {"z": [_values(row) for row in np.asarray(z)]} | look | more


def _label(text: str) -> str:
    """Text that plotly shows as it is."""
    return html.escape(printable(text), quote=False).replace("%{", "%&#123;")


def _axis(title: str) -> dict[str, Any]:
    return {"title": {"text": _label(title)}, "automargin": True, "gridcolor": "#e6eaef", "zerolinecolor": "#c5ccd6"}


def _trace(kind: str, name: str, x: Values, y: Values) -> Trace:
    return {"type": kind, "name": _label(name), "x": _values(x), "y": _values(y)}


def _values(values: Values) -> list[Any]:
    return [_value(value) for value in np.asarray(values, object).tolist()]


def _value(value: object) -> object:
    if isinstance(value, float):
        return float(f"{value:.{_DIGITS}g}")
    if isinstance(value, GpsTime):
        return str(value)
    return _label(value) if isinstance(value, str) else value
