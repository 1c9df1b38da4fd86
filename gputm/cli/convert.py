"""gputm convert"""

import sys
from dataclasses import asdict
from pathlib import Path
from typing import Any

import click

import gputm
from gputm.cli import flags
from gputm.cli.output import print_json, progress_bar, say

_EXAMPLES = """\b
Examples:
  gputm convert clip.mov out.mp4
  gputm convert film.mkv out.mp4 --size 1080p --crf 22 --preset slow
  gputm convert film.mkv out.mkv --codec hevc --bit-depth 10 --start 1:30 --duration 20
  gputm convert clip.mov poster.jpg --start 2
  gputm convert scene.exr out.png --shadows 0.5
  gputm convert shot.%04d.exr out.mp4 --fps 24

Exit status: 0 when done, 1 for a job that failed, 2 for a wrong call.
"""


@click.command(epilog=_EXAMPLES)
@click.argument("source", metavar="IN", type=flags.PATH)
@click.argument("destination", metavar="OUT", type=flags.PATH)
@flags.conversion
@flags.overwrite
@flags.as_json
def convert(source: Path, destination: Path, as_json: bool, **options: Any) -> None:
    """Tone map a file. OUT's extension chooses the container."""
    with progress_bar() as progress:
        result = gputm.convert(source, destination, progress=progress, **options)
    if as_json:
        print_json(asdict(result))
    elif sys.stderr.isatty():
        say(f"Wrote {destination}: {result.frames} frames at {result.fps:.0f} fps on the {result.backend} back end.")
