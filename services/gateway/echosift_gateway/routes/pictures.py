"""Maps of levels as SVG. The gateway has no plotting library, and any browser or editor shows these."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from html import escape
from itertools import groupby

import numpy as np
from fastapi import Response

from echosift.arrays import Real

SVG: dict[int | str, dict[str, object]] = {200: {"content": {"image/svg+xml": {}}}}
_COLOURS = np.array([[9, 14, 38], [38, 52, 128], [30, 130, 160], [110, 200, 120], [253, 235, 90]])  # as on the page
_SHADES = 32
_LEFT, _TOP, _WIDTH, _HEIGHT = 60, 36, 380, 300  # of a map, in pixels
_PANEL_WIDTH = _LEFT + _WIDTH + 10


@dataclass(frozen=True)
class Axis:
    title: str
    edges: Sequence[float]  # of the cells, rising

    @classmethod
    def around(cls, title: str, middles: Sequence[float]) -> "Axis":
        values = np.array(middles)
        halves = np.diff(values) / 2 if len(values) > 1 else np.array([0.5])
        inner = values[:-1] + halves[: len(values) - 1]
        return cls(title, [values[0] - halves[0], *inner, values[-1] + halves[-1]])

    def shares(self, values: Sequence[float] | Real) -> Real:
        """From 0 at the first edge to 1 at the last."""
        return np.asarray((np.array(values) - self.edges[0]) / (self.edges[-1] - self.edges[0]))

    def ticks(self) -> Real:
        rough = (self.edges[-1] - self.edges[0]) / 7
        steps = 10 ** np.floor(np.log10(rough)) * np.array([1, 2, 5, 10])
        step = steps[steps >= rough][0]
        return np.asarray(step * np.arange(np.ceil(self.edges[0] / step), np.floor(self.edges[-1] / step) + 1) + 0.0)


@dataclass(frozen=True)
class Panel:
    across: Axis
    up: Axis
    levels_db: Sequence[Sequence[float]]  # over the noise, bottom row first


def picture(title: str, panels: Sequence[Panel]) -> Response:
    """The panels side by side, on one colour scale. Without any, only the title."""
    top_db = 10 * np.ceil(max([20, *(np.max(panel.levels_db) for panel in panels)]) / 10)
    width = max(len(panels), 1) * _PANEL_WIDTH + 80
    height = _TOP + (_HEIGHT + 45) * bool(panels)
    parts = [f'<rect width="{width}" height="{height}" fill="white"/>', _text(width / 2, 18, title)]
    for index, panel in enumerate(panels):
        parts += [f'<g transform="translate({index * _PANEL_WIDTH + _LEFT} {_TOP})">', *_cells(panel, top_db, _WIDTH)]
        parts += [*_labels(panel), "</g>"]
    if panels:
        parts += [f'<g transform="translate({width - 70} {_TOP})">', *_scale(top_db), "</g>"]
    style = 'font-family="sans-serif" font-size="12" text-anchor="middle" shape-rendering="crispEdges"'
    svg = f'<svg xmlns="http://www.w3.org/2000/svg" width="{width}" height="{height}" {style}>{"".join(parts)}</svg>'
    return Response(svg, media_type="image/svg+xml", headers={"Cache-Control": "no-cache"})


def _cells(panel: Panel, top_db: float, width: float) -> Iterator[str]:
    """One path for each shade, with one rectangle for each run of cells."""
    x = (width * panel.across.shares(panel.across.edges)).round(1)
    y = (_HEIGHT * (1 - panel.up.shares(panel.up.edges))).round(1)
    shades = np.rint(np.array(panel.levels_db) / top_db * _SHADES).clip(0, _SHADES).astype(int)
    paths: dict[int, list[str]] = {}
    for row, own in enumerate(shades.tolist()):
        start = 0
        for shade, run in groupby(own):
            end = start + len(list(run))
            paths.setdefault(shade, []).append(f"M{x[start]} {y[row]}H{x[end]}V{y[row + 1]}H{x[start]}z")
            start = end
    for shade, rectangles in paths.items():
        colour = [round(np.interp(shade, np.linspace(0, _SHADES, len(_COLOURS)), part)) for part in _COLOURS.T]
        yield f'<path fill="#{bytes(colour).hex()}" d="{"".join(rectangles)}"/>'


def _labels(panel: Panel) -> Iterator[str]:
    for tick, share in zip(panel.across.ticks(), panel.across.shares(panel.across.ticks()), strict=True):
        yield _text(_WIDTH * share, _HEIGHT + 15, f"{tick:g}")
    for tick, share in zip(panel.up.ticks(), panel.up.shares(panel.up.ticks()), strict=True):
        yield _text(-18, _HEIGHT * (1 - share) + 4, f"{tick:g}")
    yield _text(_WIDTH / 2, _HEIGHT + 35, panel.across.title)
    yield _upright(-42, panel.up.title)


def _scale(top_db: float) -> Iterator[str]:
    levels = np.linspace(0, top_db, _SHADES + 1).tolist()
    axis = Axis.around("dB over the noise", levels)
    yield from _cells(Panel(Axis("", [0, 1]), axis, [[level] for level in levels]), top_db, 12)
    for tick, share in zip(axis.ticks(), axis.shares(axis.ticks()), strict=True):
        yield _text(26, _HEIGHT * (1 - share) + 4, f"{tick:g}")
    yield _upright(54, axis.title)


def _text(x: float, y: float, text: str) -> str:
    return f'<text x="{x:.1f}" y="{y:.1f}">{escape(text)}</text>'


def _upright(x: float, text: str) -> str:
    return f'<g transform="translate({x} {_HEIGHT / 2}) rotate(-90)">{_text(0, 0, text)}</g>'
