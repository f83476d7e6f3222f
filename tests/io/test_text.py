import pytest

from autopatcher.core import InputError
from autopatcher.io import read_text

TEXT = "depth µm,note\n12,café\n"


@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r", "\r\r\n"])
@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "utf-32-be", "cp1252"]
)
def test_every_way_of_saving_reads_alike(tmp_path, encoding, line_end):
    (path := tmp_path / "a.txt").write_bytes(TEXT.replace("\n", line_end).encode(encoding))
    assert read_text(path) == TEXT


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR", "binary"),
        (TEXT.encode("utf-16")[:-1], "damaged"),
        (b"a" * 99, "too large"),
    ],
)
def test_bad_content_is_named(tmp_path, content, cause):
    (path := tmp_path / "a.txt").write_bytes(content)
    with pytest.raises(InputError, match=rf"a\.txt.*{cause}"):
        read_text(path, max_bytes=80)


def test_a_missing_file_and_a_folder(tmp_path):
    with pytest.raises(InputError, match="does not exist"):
        read_text(tmp_path / "gone.txt")
    with pytest.raises(InputError, match="is a folder"):
        read_text(tmp_path)


def test_a_stray_byte_spoils_no_other_letter_and_is_told_of(tmp_path, caplog):
    (tmp_path / "a.csv").write_bytes("µm, MΩ, ".encode() + "Pécs".encode("cp1252"))
    assert read_text(tmp_path / "a.csv") == "µm, MΩ, Pécs"
    assert "a.csv is not UTF-8" in caplog.text


def test_a_workbook_is_named(tmp_path):
    (tmp_path / "a.csv").write_bytes(b"PK\x03\x04")
    with pytest.raises(InputError, match="save the table as CSV"):
        read_text(tmp_path / "a.csv")
