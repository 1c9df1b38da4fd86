"""A preview in a process of its own."""

import json
import signal
import struct
import subprocess
import time
import urllib.request
from contextlib import contextmanager

import cv2
import numpy as np

from support.clips import GPUTM

_DIRECT = urllib.request.build_opener(urllib.request.ProxyHandler({}))


class Preview:
    def __init__(self, process):
        self.process, self.url = process, process.stdout.readline().strip()
        assert self.url, process.stderr.read()
        self.root, _, self.query = self.url.partition("/?") if "?" in self.url else (self.url.rstrip("/"), "", "")

    def fetch(self, path, body=None, headers=None):
        token = self.query and ("&" if "?" in path else "?") + self.query
        request = urllib.request.Request(f"{self.root}/{path.lstrip('/')}{token}", body, headers or {})
        with _DIRECT.open(request, timeout=30) as response:
            return response.read()

    def get(self, path):
        return json.loads(self.fetch(path))

    def post(self, path, body):
        return json.loads(self.fetch(path, json.dumps(body).encode(), {"Content-Type": "application/json"}))

    def until(self, holds, path="/api/state"):
        deadline = time.monotonic() + 40
        while not holds(state := self.get(path)):
            assert time.monotonic() < deadline, state
            time.sleep(0.03)
        return state

    def frame(self, after=0, extras=""):
        """The header of the next picture, and its blobs, with the JPEGs decoded."""
        for _ in range(40):
            if data := self.fetch(f"/api/frame?after={after}{extras}"):
                break
        start = 4 + struct.unpack_from("<I", data)[0]
        header, blobs = json.loads(data[4:start]), {}
        for blob in header["blobs"]:
            raw = np.frombuffer(data, np.uint8, blob["bytes"], start)
            blobs[blob["name"]] = (
                raw.view("<u2") if blob["name"] == "levels" else cv2.imdecode(raw, cv2.IMREAD_COLOR_RGB)
            )
            start += blob["bytes"]
        return header, blobs


@contextmanager
def running(command, **options):
    with subprocess.Popen(
        list(map(str, command)), stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True, **options
    ) as process:
        try:
            yield Preview(process)
        finally:
            process.send_signal(signal.SIGTERM)
            try:
                process.wait(15)
            finally:
                process.kill()


def running_preview(source, *flags, **options):
    return running([*GPUTM, "preview", source, "--port", 0, "--no-browser", *flags], **options)
