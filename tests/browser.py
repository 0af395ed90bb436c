"""A real browser, for the tests of pages."""

import html
import json
import os
import re
import shutil
import subprocess
from pathlib import Path

import pytest

BROWSER = next(
    filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None
)


def seen_by(inspector):
    """What a page writes, as JSON, into its element `seen`."""
    if not (BROWSER or os.environ.get("CI")):
        pytest.skip("needs Chromium")
    Path("inspector.html").write_text(inspector)
    flags = "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking"
    flags += " --disable-component-update --disable-sync --allow-file-access-from-files --dump-dom"
    flags += " --virtual-time-budget=60000"
    flags += " --no-sandbox" * (hasattr(os, "geteuid") and os.geteuid() == 0)
    command = [BROWSER, *flags.split(), f"--user-data-dir={Path('profile').resolve()}"]
    address = Path("inspector.html").resolve().as_uri()
    done = subprocess.run(
        [*command, address], capture_output=True, text=True, check=True, timeout=120
    )
    return json.loads(html.unescape(re.search(r'id="seen">(.*?)</pre>', done.stdout, re.DOTALL)[1]))
