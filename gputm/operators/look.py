"""A look: an operator and its settings."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from gputm.grid import Finish, Metering
from gputm.operators.operator import Anchor
from gputm.operators.registry import OPERATORS
from gputm.operators.ring import Window
from gputm.operators.scene import Scene
from gputm.picture import TICKS_PER_SECOND

_LOOK_AHEAD_FRAMES = 8
_BLOCK_SMOOTHING_SHARE = 0.3  # blocks follow moving things, so they are steadied over less time than the frame


@dataclass(frozen=True, slots=True)
class Look:
    operator: str = "multicurve"
    parameters: Mapping[str, float] = field(default_factory=dict)
    detail: float = 1.0
    saturation: float = 1.0
    smoothing: float = 0.5  # seconds

    @property
    def metering(self) -> Metering:
        return OPERATORS[self.operator].metering

    @property
    def block_smoothing(self) -> float:
        return _BLOCK_SMOOTHING_SHARE * self.smoothing

    @property
    def block_reach_ticks(self) -> int:
        return round(2 * self.block_smoothing * TICKS_PER_SECOND)

    def window(self, live: bool = False) -> Window:
        """All that a frame's result depends on. A chunk that has this much around it gives the pixels of one pass."""
        return Window(round(3 * self.smoothing * TICKS_PER_SECOND), 0 if live else _LOOK_AHEAD_FRAMES)

    def anchor(self, scene: Scene) -> Anchor:
        operator = OPERATORS[self.operator]
        defaults = {parameter.name: parameter.default for parameter in operator.parameters}
        return operator.anchor(scene, {**defaults, **self.parameters})

    def finish(self) -> Finish:
        return Finish(saturation=self.saturation, lift=0.5, floor_width=0.02, overflow_whitening=0.25)
