import pytest
from hypothesis import given
from hypothesis import strategies as st

from rbdoflow.text import decode, open_text, read_text

TEXT = "Träger 25 µm, 90°\nsecond line\n"


@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
def test_each_way_of_saving_gives_the_same_text(tmp_path, encoding, ending):
    path = tmp_path / "file.txt"
    path.write_bytes(TEXT.replace("\n", ending).encode(encoding))
    assert read_text(path) == TEXT
    with open_text(path) as stream:
        assert list(stream) == TEXT.splitlines(keepends=True)


def test_a_windows_byte_does_not_spoil_the_utf8_around_it():
    assert decode("σ ".encode() + b"\xb0C") == "σ °C"


@given(st.sampled_from([b"", b"\xff\xfe", b"\xfe\xff", b"\xff\xfe\0\0"]), st.binary())
def test_any_bytes_decode_to_text_that_can_be_written(mark, data):
    assert b"\r" not in decode(mark + data).encode()
