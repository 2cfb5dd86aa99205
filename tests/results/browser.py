"""Open a page in headless Chromium."""

import os
import re
import shutil
import subprocess
import tempfile

import pytest

_FLAGS = (
    "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking "
    "--disable-component-update --disable-sync --enable-unsafe-swiftshader --hide-scrollbars "
    "--enable-logging=stderr --virtual-time-budget=30000 --dump-dom"
)
_ADVICE = re.compile("GPU stall due to ReadPixels|willReadFrequently")
"""Hints on speed, which Chromium logs along with errors."""


def open_page(path, *flags):
    """The page's DOM once its scripts have run, and its console messages.

    The report's security policy turns any request into such a message.
    """
    browser = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
    if browser is None:
        pytest.skip("Chromium is not installed")
    as_root = ["--no-sandbox"] if hasattr(os, "geteuid") and os.geteuid() == 0 else []
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as profile:
        command = [browser, *_FLAGS.split(), *as_root, *flags, f"--user-data-dir={profile}", path.as_uri()]
        done = subprocess.run(command, capture_output=True, encoding="utf-8", timeout=300, check=True)
    return done.stdout, [
        line for line in done.stderr.splitlines() if ":CONSOLE" in line and not _ADVICE.search(line)
    ]
