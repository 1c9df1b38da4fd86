"""What an operator is."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

from gputm.colour.transfer import Floats
from gputm.grid import Finish, Metering
from gputm.operators.scene import Scene

# A global curve, from stops of intensity to display light. 1 is white; it need not stop there.
Anchor = Callable[[Floats], Floats]

_USUAL_METERING = Metering()


@dataclass(frozen=True, slots=True)
class Parameter:
    name: str
    default: float
    low: float
    high: float
    help: str


def _clip_only(_scene: Scene, _curve: Floats) -> Finish:
    return Finish()


@dataclass(frozen=True, slots=True)
class Operator:
    name: str
    summary: str
    source: str
    anchor: Callable[[Scene, Mapping[str, float]], Anchor]
    parameters: tuple[Parameter, ...] = ()
    metering: Metering = _USUAL_METERING
    detail: float = 0.0
    finish: Callable[[Scene, Floats], Finish] = _clip_only
