"""A real browser, for the tests of the pages."""

import contextlib
import shutil

import pytest


@contextlib.contextmanager
def chromium():
    path = shutil.which("chromium") or shutil.which("chromium-browser") or shutil.which("google-chrome")
    if not path:
        pytest.skip("there is no Chromium on the PATH")
    flags = ["--disable-gpu", "--disable-quic", "--disable-background-networking", "--disable-component-update"]
    with (
        pytest.importorskip("playwright.sync_api").sync_playwright() as playwright,
        contextlib.closing(playwright.chromium.launch(executable_path=path, args=flags)) as launched,
    ):
        yield launched
