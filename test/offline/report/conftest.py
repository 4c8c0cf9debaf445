import shutil

import pytest

from test.offline.report import runs


@pytest.fixture(scope="package")
def out(tmp_path_factory):
    """The outputs of the eventful run. Its inputs are in the folder above."""
    folder = tmp_path_factory.mktemp("report")
    runs.write_inputs(folder)
    return runs.replay(folder, "run")


@pytest.fixture(scope="package")
def page(out):
    return runs.Page((out / "report.html").read_text(encoding="utf-8"))


@pytest.fixture(scope="module")
def browser():
    api = pytest.importorskip("playwright.sync_api")
    path = shutil.which("chromium") or shutil.which("chromium-browser")
    if path is None:
        pytest.skip("Chromium is not installed")
    flags = ["--disable-gpu", "--disable-quic", "--host-resolver-rules=MAP * ~NOTFOUND"]
    with api.sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path, args=flags)
