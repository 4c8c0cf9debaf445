import pytest

from kf_estimator.errors import DataError
from kf_estimator.system.text_file import read_text


@pytest.mark.parametrize("mark", ["", "\ufeff"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16-le", "utf-16-be", "utf-32-le", "utf-32-be"])
def test_every_encoding_and_line_ending_gives_the_same_text(tmp_path, encoding, mark):
    (tmp_path / "file").write_bytes(f"{mark}a: 1°\r\nb\rc\n".encode(encoding))
    assert read_text(tmp_path / "file") == "a: 1°\nb\nc\n"


@pytest.mark.parametrize(
    ("data", "cause"),
    [(b"a\n1\xb0", "line 2.*UTF-8"), (b"abc\0", "not a text file"), (b"a" * 11, "limit of 10")],
)
def test_an_unusable_file_is_refused_with_the_cause(tmp_path, data, cause):
    (tmp_path / "file").write_bytes(data)
    with pytest.raises(DataError, match=cause):
        read_text(tmp_path / "file", max_bytes=10)


def test_a_missing_file_is_named(tmp_path):
    with pytest.raises(DataError, match="absent: No such file"):
        read_text(tmp_path / "absent")
