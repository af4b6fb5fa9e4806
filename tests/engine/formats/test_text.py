import codecs

import pytest
from hypothesis import given
from hypothesis import strategies as st

from engine.errors import InputError
from engine.formats.text import NamedContent, read_text

TEXT = "name,unit\nα-Pinène,µg/L\n"


def decode(content, encoding=None):
    return read_text(NamedContent("list.csv", content), encoding)


@pytest.mark.parametrize("codec", ["utf-8", "utf-16-le", "utf-16-be", "utf-32-le", "utf-32-be"])
@pytest.mark.parametrize("mark", ["", "\ufeff"])
@pytest.mark.parametrize("end", ["\n", "\r\n", "\r", "\r\r\n"])
def test_unicode_with_any_mark_and_line_end(codec, mark, end):
    text = decode((mark + TEXT.replace("\n", end)).encode(codec))
    assert (text.content, text.note) == (TEXT, "")


@pytest.mark.parametrize(
    ("codec", "words"),
    [
        ("cp1252", "Müller, Pinène, 5 µg/L at 40 °C"),
        ("cp1250", "Łódź, próbka ślepa, stężenie"),
        ("cp850", "Müller, Lösung, Säure, 40 °C"),
        ("mac_roman", "Müller, Lösung, Säure, Pinène"),
        ("cp1251", "Название вещества, время удерживания, площадь пика, холостая проба"),
        ("cp932", "化合物名,保持時間,ピーク面積,トルエン,ベンゼン,ブランク試料"),
    ],
)
def test_code_pages_are_read_with_a_note(codec, words):
    text = decode(words.encode(codec))
    assert text.content == words
    assert "not Unicode" in text.note
    assert decode(words.encode(codec), codec).note == ""


def test_a_byte_order_mark_outranks_the_stated_encoding():
    assert decode(codecs.BOM_UTF8 + TEXT.encode(), "cp1252").content == TEXT


def test_a_row_added_in_another_encoding_does_not_garble_the_rest():
    text = decode(TEXT.encode() + "Müller,g\n".encode("cp1252"))
    assert text.content == TEXT + "Müller,g\n"
    assert "line 3" in text.note


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"%PDF-1.7 text", "PDF"),
        (b"\xd0\xcf\x11\xe0\xa1\xb1", "save it as .xlsx"),
        (bytes(range(256)), "binary"),
        (TEXT.encode("utf-16")[:-1], "ends early"),
        (TEXT.encode() + bytes(20), "line 3: the file is damaged"),
    ],
)
def test_what_is_not_text_is_refused_by_name(content, cause):
    with pytest.raises(InputError, match=rf"list\.csv.*{cause}"):
        decode(content)


def test_missing_files_folders_and_unknown_encodings(tmp_path):
    with pytest.raises(InputError, match=r"gone\.csv: there is no such file"):
        read_text(tmp_path / "gone.csv")
    with pytest.raises(InputError, match="folder"):
        read_text(tmp_path)
    with pytest.raises(InputError, match="not a known encoding"):
        decode(b"a", "klingon")


@given(st.binary(max_size=200))
def test_any_bytes_give_text_with_plain_line_ends_or_a_message(content):
    try:
        assert not set(decode(content).content) & {"\r", "\x00"}
    except InputError as error:
        assert error.file == "list.csv"
