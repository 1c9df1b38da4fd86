"""Brings pictures onto a card ahead of the mapper."""

from collections.abc import Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from typing import TypeVar

from gputm.picture import Gpu, Picture

Other = TypeVar("Other")


def uploaded(gpu: Gpu, items: Iterable[Picture | Other], may_read_ahead: bool) -> Iterator[Picture | Other]:
    """Copying a picture to pinned memory takes longer than mapping it, so one is copied while the last is mapped."""
    copying: Future[Picture] | None = None
    with ThreadPoolExecutor(1, "gputm-upload") as thread:
        for item in items:
            before, copying = copying, None
            if isinstance(item, Picture) and item.on_host and item.colour.kind != "sdr":
                if may_read_ahead:
                    copying = thread.submit(gpu.admit, item)
                else:
                    item = gpu.admit(item)
            if before:
                yield before.result()
            if not copying:
                yield item
        if copying:
            yield copying.result()
