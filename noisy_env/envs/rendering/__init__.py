"""The render modes. Nothing here holds a window or a file, so an env stays picklable."""

import sys
import time
from typing import Any

import numpy as np
from numpy.typing import NDArray

from noisy_env._internal import checks
from noisy_env._internal.arrays import Inputs, Views
from noisy_env.envs.rendering.scene import MAX_ITEMS_SHOWN, Scene
from noisy_env.envs.rendering.text import draw_text
from noisy_env.envs.settings import Settings

MODES = ("ansi", "rgb_array", "human")


class Renderer:
    """Follows an env's episodes. In "human" mode it prints each change as it happens."""

    def __init__(self, settings: Settings, mode: str, metadata: dict[str, Any]) -> None:
        self._mode = checks.one_of("render_mode", mode, MODES)
        self._metadata = metadata
        self._scene = Scene(settings)
        self._lines_shown = 0

    def start(self) -> None:
        self._scene = Scene(self._scene.settings)
        self._lines_shown = 0
        self._changed()

    def record_query(self, query: int, response: int) -> None:
        self._scene.add_query(query, response)
        self._changed()

    def record_ruling(self, query: int, response: bool | None, view: Views, queries: int) -> None:
        self._scene.add_ruling(query, response, view, queries)
        self._changed()

    def record_end(self, answer: int | None, success: bool, x: Inputs) -> None:
        self._scene.add_end(answer, success, x)
        self._changed()

    def render(self) -> str | NDArray[np.uint8] | None:
        n = self._scene.settings.problem.n
        if n > MAX_ITEMS_SHOWN:
            raise ValueError(f"n must be at most {MAX_ITEMS_SHOWN:,} to render, got {n:,}")

        if self._mode == "rgb_array":
            from noisy_env.envs.rendering.image import draw_image

            return draw_image(self._scene)
        text = draw_text(self._scene)
        if self._mode == "ansi":
            return text
        self._show(text)
        return None

    def _changed(self) -> None:
        if self._mode == "human":
            self.render()

    def _show(self, text: str) -> None:
        """Print a frame. On a terminal, it replaces the last one."""
        if not sys.stdout.isatty():
            print(text, flush=True)
            return

        if self._lines_shown:
            time.sleep(1 / self._metadata["render_fps"])
            cursor_up = f"\x1b[{self._lines_shown}F"
            erase_below = "\x1b[J"
            text = cursor_up + erase_below + text
        print(text, end="", flush=True)
        self._lines_shown = text.count("\n")
