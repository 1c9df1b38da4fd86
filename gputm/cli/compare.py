"""gputm compare"""

from pathlib import Path
from typing import Any

import click

from gputm.cli import flags

_EXAMPLES = """\b
Examples:
  gputm compare clip.mov sheet.png --start 2
  gputm compare scene.exr sheet.png --look natural --look mine.json
"""


@click.command(epilog=_EXAMPLES)
@click.argument("source", metavar="FILE", type=flags.PATH)
@click.argument("destination", metavar="OUT.png", type=flags.PATH)
@click.option("--look", "looks", multiple=True, metavar="NAME|FILE", help="A look to show; may be repeated.")
@click.option("--operator", "operators", multiple=True, metavar="NAME", help="An operator to show; may be repeated.")
@flags.controls
@flags.start
@click.option("--size", metavar="WxH|360p", help="The size of each panel.  [default: 360p]")
@flags.signal
@flags.engine
@flags.overwrite
def compare(source: Path, destination: Path, looks: list[str], operators: list[str], **options: Any) -> None:
    """Draw one frame under several looks or operators, with their curves.

    Without --look or --operator, it shows the three built-in looks and a global curve.
    """
    from gputm.pipeline.compare import compare

    compare(source, destination, looks, operators, options)
