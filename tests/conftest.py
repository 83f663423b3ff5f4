"""What tests need from outside: the shared data and system programs. Missing ones skip a test, or fail it in CI."""

import os
import shutil
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path

import pytest
from hypothesis import settings
from threadpoolctl import threadpool_limits

pytest.register_assert_rewrite("tests.live", "tests.live_network", "tests.soak", "tests.phase_audit")

# Every run tries the same examples, on every machine.
settings.register_profile("repeatable", derandomize=True, database=None, deadline=None)
settings.load_profile("repeatable")

SHARED = Path(__file__).resolve().parents[2] / "shared"


def pytest_collection_modifyitems(items):
    """The longest tests go first, so that no worker is left alone with one at the end."""
    items.sort(key=lambda item: item.path.name != "test_real_networks.py")


def _missing(reason):
    (pytest.fail if os.environ.get("CI") else pytest.skip)(reason)


@pytest.fixture(scope="session")
def shared():
    if not SHARED.is_dir():
        _missing("needs the reference data in ../shared")
    return SHARED


@pytest.fixture(scope="session")
def rtklib():
    for program in ("rnx2rtkp", "convbin", "str2str"):
        if not shutil.which(program):
            _missing(f"needs RTKLIB's {program} (Debian package rtklib)")


@pytest.fixture(scope="session")
def librtk():
    if not find_spec("pyrtklib5"):
        _missing("needs RTKLIB as a library (pip install pyrtklib5)")
    return import_module("pyrtklib5")


@pytest.fixture(scope="module")
def browser():
    """Playwright's handle on the system's Chromium. It runs an event loop, so its tests cannot call asyncio.run."""
    if not (program := shutil.which("chromium")):
        _missing("needs Chromium (Debian package chromium)")
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program, args=["--disable-gpu", "--disable-quic"])


@pytest.fixture(scope="session", autouse=True)
def _one_blas_thread():
    """The matrices are small, and tests run side by side."""
    import scipy.linalg  # noqa: F401  (loads the second BLAS, so that the limit reaches it)

    with threadpool_limits(1):
        yield
