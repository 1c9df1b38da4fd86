"""A look: an operator and its settings. docs/looks.md says what each does."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from gputm.colour.transfer import Floats
from gputm.grid import Finish, Metering
from gputm.operators.operator import Anchor, Operator
from gputm.operators.registry import OPERATORS
from gputm.operators.ring import Window
from gputm.operators.scene import Scene, fixed_scene
from gputm.picture import TICKS_PER_SECOND

_LOOK_AHEAD_FRAMES = 8
_MIXED_FRAMES = 3
_BLOCK_SMOOTHING_SHARE = 0.3  # blocks follow moving things, so they are steadied over less time than the frame
MIXED_REACH_TICKS = TICKS_PER_SECOND // 2  # the pixel filter takes no frame that is further away

_MOST_SHADOW_STOPS = 2.0
_SHADOW_LIGHT = 0.04  # where half of the lift is left


@dataclass(frozen=True, slots=True)
class Look:
    operator: str = "multicurve"
    parameters: Mapping[str, float] = field(default_factory=dict)
    brightness: float = 0.0  # stops
    shadows: float = 0.0
    detail: float | None = None  # None is the operator's own
    saturation: float = 1.0
    smoothing: float = 0.5  # seconds
    exposure: str | float = "auto"  # or "lock", or stops
    temporal: str = "statistics"
    enhance: bool = False

    @property
    def entry(self) -> Operator:
        return OPERATORS[self.operator]

    @property
    def settings(self) -> dict[str, float]:
        return {each.name: each.default for each in self.entry.parameters} | dict(self.parameters)

    @property
    def metering(self) -> Metering:
        return self.entry.metering

    @property
    def local_detail(self) -> float:
        return self.entry.detail if self.detail is None else self.detail

    @property
    def frame_smoothing(self) -> float:
        return 0.0 if self.temporal == "off" else self.smoothing

    @property
    def block_smoothing(self) -> float:
        return _BLOCK_SMOOTHING_SHARE * self.frame_smoothing

    @property
    def block_reach_ticks(self) -> int:
        return round(2 * self.block_smoothing * TICKS_PER_SECOND)

    @property
    def mixed_frames(self) -> int:
        """On each side of a frame."""
        return _MIXED_FRAMES if self.temporal == "pixels" else 0

    def ring_window(self, live: bool = False) -> Window:
        past_ticks = round(3 * self.frame_smoothing * TICKS_PER_SECOND)
        return Window(past_ticks, _LOOK_AHEAD_FRAMES if past_ticks and not live else 0)

    def window(self) -> Window:
        """All that a frame's result depends on. A chunk that has this much around it gives the pixels of one pass."""
        ring, mixed = self.ring_window(), self.mixed_frames
        return Window(ring.past_ticks + MIXED_REACH_TICKS * bool(mixed), ring.future_frames + mixed)

    def anchor(self, scene: Scene) -> Anchor:
        shift_stops = 0.0
        if not isinstance(self.exposure, str):
            scene, shift_stops = fixed_scene(scene.colour, self.exposure)
        plain = self.entry.anchor(scene, self.settings)
        if not (shift_stops or self.brightness or self.shadows):
            return plain
        return lambda stops: _brightened(
            _opened(np.minimum(plain(stops + shift_stops), 1), self.shadows), self.brightness
        )

    def finish(self, scene: Scene, curve: Floats) -> Finish:
        """`curve` is the anchor's log2 light at the knots."""
        finish = self.entry.finish(scene, curve)
        return replace(finish, saturation=finish.saturation * self.saturation)


PRESETS = {
    "natural": Look(),
    "vivid": Look(brightness=0.1, detail=1.4, saturation=1.15),
    "flat": Look(brightness=-0.2, shadows=0.6, detail=0.4, saturation=0.85),
}


def _opened(light: Floats, shadows: float) -> Floats:
    """More gain the darker it is. Black and white stay, and the blocks' curves put back the contrast."""
    return light * np.exp2(_MOST_SHADOW_STOPS * shadows * (1 - light) / (1 + light / _SHADOW_LIGHT) ** 0.7)


def _brightened(light: Floats, stops: float) -> Floats:
    """The full number of stops in the shadows and midtones; above them it rolls off, so that nothing new clips."""
    gain = 2.0**stops
    return gain * light / np.sqrt(1 + max(gain**2 - 1, 0) * light**2)
