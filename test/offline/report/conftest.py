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
