"""The part of a plan that `gputm info` shows. Its keys are public; the plan's own fields are not."""

from pathlib import Path
from typing import Any

from gputm.media.encoder import VideoOutput
from gputm.picture import TICKS_PER_SECOND
from gputm.pipeline.conversion import plan_file
from gputm.pipeline.notices import Notices
from gputm.pipeline.options import ConvertOptions


def report(source: Path, destination: Path, options: dict[str, Any]) -> dict[str, Any]:
    notices = Notices(logged=False)
    plan = plan_file(source, destination, ConvertOptions(**options), notices)
    contents, video, output = plan.contents, plan.contents.video, plan.output
    return {
        "source": str(source),
        "container": contents.container.split(",")[0],
        "duration": contents.duration_ticks and contents.duration_ticks / TICKS_PER_SECOND,
        "video": {
            "width": video.geometry.width,
            "height": video.geometry.height,
            "pixel_aspect": str(video.geometry.pixel_aspect),
            "orientation": video.geometry.orientation.describe(),
            "fps": float(video.rate),
            "pixel_format": video.pixel_format,
            "transfer": video.colour.transfer,
            "primaries": video.colour.primaries,
            "matrix": "dolby-vision" if video.colour.dolby else video.colour.matrix,
            "range": "full" if video.colour.full_range else "limited",
            "hdr_metadata": list(video.hdr_metadata),
        },
        "output": {
            "container": output.container.name if isinstance(output, VideoOutput) else output.name,
            "width": output.geometry.width,
            "height": output.geometry.height,
            "encoder": output.name,
            "encoder_options": output.encoder.options if isinstance(output, VideoOutput) else {},
            "pixel_format": output.pixel_format,
        },
        "tracks": [
            {
                "index": each.track.index,
                "kind": each.track.kind,
                "codec": each.track.codec,
                "language": each.track.language,
                "action": each.action,
                "summary": f"{each.track.describe()} is {each.describe()}",
            }
            for each in plan.tracks
        ],
        "notices": notices.given,
    }
