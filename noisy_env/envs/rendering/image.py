"""A scene as a picture of one fixed size."""

import math
from functools import cache

import numpy as np
from numpy.typing import NDArray
from PIL import Image, ImageDraw, ImageFont

from noisy_env.envs.rendering.scene import Scene

# Sizes and positions are in pixels, from the top left corner.
WIDTH = 640
HEIGHT = 368
_MARGIN = 16
# The edges of the bar chart.
_LEFT = 44
_RIGHT = WIDTH - _MARGIN
_TOP = 66
_BOTTOM = 268
# The least distance between the labels of two items.
_LABEL_SPACING = 26

_INK = "#1f2933"  # Text and the zero line.
_FAINT = "#d5dae0"  # Grid lines and the unspent budget.
_BAR = "#4878a8"  # An ordinary item.
_ASKED = "#e08a00"  # An item that was just asked about.
_ASKED_BAND = "#fdebc8"  # The background of such an item.
_TRUE = "#1b7f4b"  # A true item, and a right answer.
_TRUE_BAND = "#cdeeda"  # The background of a true item.
_WRONG = "#c0392b"  # A wrong answer.


def draw_image(scene: Scene) -> NDArray[np.uint8]:
    """The picture, of shape (HEIGHT, WIDTH, 3)."""
    image = Image.new("RGB", (WIDTH, HEIGHT), "white")
    pen = ImageDraw.Draw(image)
    _draw_heading(pen, scene)
    _draw_bars(pen, scene)
    _draw_latest_event(pen, scene)
    _draw_budget(pen, scene)
    return np.array(image)


def _draw_heading(pen: ImageDraw.ImageDraw, scene: Scene) -> None:
    pen.text((_MARGIN, 10), scene.title, _INK, _font(18))
    pen.text((_MARGIN, 38), f"Bars: {scene.evidence_label}", _INK, _font(13))
    pen.text((_RIGHT, 14), "orange: just asked about", _ASKED, _font(13), anchor="ra")


def _draw_bars(pen: ImageDraw.ImageDraw, scene: Scene) -> None:
    evidence = scene.evidence.tolist()
    # The axis runs from -reach to top. It grows in whole decisive leads, so that it seldom jumps
    # between frames.
    largest = max(map(abs, evidence))
    reach = scene.decisive * max(2, math.ceil(largest / scene.decisive))
    top = reach if scene.evidence_rises else reach / 8

    def y_of(value: float) -> float:
        return _TOP + (top - value) / (top + reach) * (_BOTTOM - _TOP)

    slot = (_RIGHT - _LEFT) / len(evidence)  # The width that each item has.
    label_every = next(step for step in (1, 2, 5, 10, 20, 50, 100) if step * slot >= _LABEL_SPACING)
    for item, value in enumerate(evidence):
        left = _LEFT + item * slot
        colour, band = _colours(scene, item)
        if band is not None:
            pen.rectangle((left, _TOP, left + slot, _BOTTOM), band)
        bar_top = y_of(max(value, 0)) - 1
        bar_bottom = y_of(min(value, 0)) + 1
        pen.rectangle((left + 0.18 * slot, bar_top, left + 0.82 * slot, bar_bottom), colour)
        if item % label_every == 0:
            pen.text((left + slot / 2, _BOTTOM + 6), str(item), _INK, _font(12), anchor="ma")

    for tick in (-reach, -reach // 2, 0, reach // 2, reach):
        if tick <= top:
            y = y_of(tick)
            pen.line((_LEFT, y, _RIGHT, y), _INK if tick == 0 else _FAINT)
            pen.text((_LEFT - 6, y), str(tick), _INK, _font(12), anchor="rm")


def _colours(scene: Scene, item: int) -> tuple[str, str | None]:
    """The colour of an item's bar, and that of the band behind it if it has one."""
    if scene.truth is not None and scene.truth[item]:
        return _TRUE, _TRUE_BAND
    if item in scene.latest_items:
        return _ASKED, _ASKED_BAND
    return _BAR, None


def _draw_latest_event(pen: ImageDraw.ImageDraw, scene: Scene) -> None:
    colour = {None: _INK, True: _TRUE, False: _WRONG}[scene.success]
    pen.text((_MARGIN, 298), scene.sentence, colour, _font(17))
    truth = scene.truth_text.replace("truth,", "In green, the hidden truth;")
    pen.text((_RIGHT, 324), truth, _TRUE, _font(15), anchor="ra")


def _draw_budget(pen: ImageDraw.ImageDraw, scene: Scene) -> None:
    budget = scene.settings.max_queries
    label = f"{scene.queries:,} queries used, of a budget of {budget:,}"
    pen.text((_MARGIN, 326), label, _INK, _font(13))

    share_spent = min(1, scene.queries / budget)
    spent_up_to = _MARGIN + share_spent * (_RIGHT - _MARGIN)
    pen.rectangle((_MARGIN, 348, _RIGHT, 356), _FAINT)
    pen.rectangle((_MARGIN, 348, spent_up_to, 356), _INK)


@cache
def _font(size: int) -> ImageFont.FreeTypeFont | ImageFont.ImageFont:
    return ImageFont.load_default(size)
