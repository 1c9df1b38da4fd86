"""Frame rate, latency and drops over the last two seconds."""

import statistics
import time
from collections import deque

_WINDOW_SECONDS = 2.0
_LEAST_SPAN_SECONDS = 0.5  # a burst of frames is no rate


class Meter:
    def __init__(self) -> None:
        self.frames = self.dropped = 0
        self._recent: deque[tuple[float, float]] = deque(maxlen=512)

    def count(self, read_at: float) -> None:
        now = time.perf_counter()
        self._recent.append((now, now - read_at))
        self.frames += 1

    def figures(self) -> dict[str, float]:
        now, recent = time.perf_counter(), list(self._recent)
        fresh = [each for each in recent if each[0] > now - _WINDOW_SECONDS]
        fps = (len(fresh) - 1) / max(fresh[-1][0] - fresh[0][0], _LEAST_SPAN_SECONDS) if fresh else 0.0
        latency = statistics.median(seconds for _, seconds in fresh or recent[-1:] or [(0, 0)])
        return {
            "fps": round(fps, 1),
            "latency_ms": round(1000 * latency, 1),
            "dropped": self.dropped,
            "frames": self.frames,
        }
