"""A window for `render_mode="human"`."""

from typing import Any

import numpy as np


class Window:
    """Opens with its first frame. A copy has a window of its own."""

    def __init__(self, frames_per_s: float) -> None:
        self._frames_per_s = frames_per_s
        self._image: Any = None

    def __reduce__(self) -> tuple[Any, ...]:
        return Window, (self._frames_per_s,)

    def show(self, frame: np.ndarray) -> None:
        from matplotlib import pyplot

        if self._image is None:
            self._image = pyplot.figure().figimage(frame, resize=True)
        self._image.set_data(frame)
        if self._image.figure.canvas.required_interactive_framework:  # or else there is no screen
            pyplot.pause(1 / self._frames_per_s)

    def close(self) -> None:
        if self._image is not None:
            from matplotlib import pyplot

            pyplot.close(self._image.figure)
            self._image = None
