"""The options of `gputm batch`."""

import json
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any

from gputm import choices
from gputm.errors import UsageError
from gputm.media.containers import container_for
from gputm.media.encoder_settings import choose_encoder
from gputm.pipeline import checks, looks
from gputm.pipeline.options import ConvertOptions

_CONTAINER_OF_CODEC = {"prores": "mov", "dnxhr": "mov", "ffv1": "mkv"}
# These change how the work is done, and not what it makes.
_NOT_IN_RECIPE = {"backend", "device", "threads", "overwrite", "look", *looks.SETTINGS}


@dataclass(frozen=True, kw_only=True)
class BatchOptions:
    conversion: ConvertOptions
    container: str | None = None
    sdr: str | None = None
    chunk_seconds: float = choices.CHUNK_SECONDS
    workers: int | None = None
    cluster: str | None = None
    dry_run: bool = False

    def __post_init__(self) -> None:
        checks.number("chunk_seconds", self.chunk_seconds, 0, 1e6)
        if 0 < self.chunk_seconds < 0.1:
            raise UsageError("--chunk-seconds takes 0.1 or more, or 0 for no chunks.")
        checks.number("workers", self.workers, 1, 1024, whole=True)
        if self.cluster and self.workers:
            raise UsageError("--workers is for this machine, and a cluster has its own. Leave one out.")
        container = container_for(Path(f"out{self.extension}"), self.conversion.format)
        choose_encoder(self.conversion.encoder_wishes(), container, lambda _: None)

    @property
    def extension(self) -> str:
        return "." + (self.container or _CONTAINER_OF_CODEC.get(self.conversion.codec or "", "mp4"))

    @property
    def sdr_action(self) -> str:
        return self.sdr or ("convert" if self.conversion.chosen_look().enhance else "copy")

    def recipe(self) -> dict[str, Any]:
        """What shapes a converted file. Without the defaults, or a new option would make every file seem changed."""
        options, look = self.conversion, self.conversion.chosen_look()
        given = {
            each.name: value
            for each in fields(options)
            if each.name not in _NOT_IN_RECIPE and (value := getattr(options, each.name)) not in (each.default, {})
        }
        return json.loads(json.dumps(given | looks.changes_in(look) | {"container": self.extension[1:]}, default=str))
