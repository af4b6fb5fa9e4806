import pytest

from engine.errors import InputError
from engine.formats.json_files import read_json
from engine.formats.text import NamedContent
from engine.methods import NamedMethod, read_method_file


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
@pytest.mark.parametrize("ending", ["", "\x1a", "\r\n\r\n"])
def test_a_method_as_people_save_it(tmp_path, encoding, ending):
    method = NamedMethod.from_record("Böden, µg", {"kind": "ladder", "settings": {}})
    text = method.to_text().replace("\n  ", "\r\n\xa0\xa0") + ending
    (tmp_path / "a.json").write_bytes(text.encode(encoding))
    assert read_method_file(tmp_path / "a.json") == method


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("{\n“a”: 1}", "line 2: .*curly quotes"),
        ("{'a': 1}", "single quotes"),
        ('{"a": 1,\n}', "comma after the last item"),
        ('{"a": 1,5}', "decimal comma"),
        ('{"a": 1 // one\n}', "comment"),
        ('{"a": [1', "ends early"),
        ('{"a": 1, "a": 2}', "'a' is given twice"),
        ("", "empty"),
        ("{\\rtf1 {}", "rich-text"),
    ],
)
def test_a_slip_is_named(text, cause):
    with pytest.raises(InputError, match=f"^a.json.*{cause}"):
        read_json(NamedContent("a.json", text.encode()))


@pytest.mark.parametrize(("encoding", "noted"), [("utf-8", 0), ("utf-16", 0), ("gbk", 1), ("cp1251", 1)])
def test_a_guessed_encoding_is_said(tmp_path, encoding, noted):
    text, notes = NamedMethod.from_record("Почва", {"kind": "ladder", "settings": {}}).to_text(), []
    (tmp_path / "a.json").write_bytes(text.encode(encoding))
    read_method_file(tmp_path / "a.json", notes)
    assert notes == ["a.json: the file is not UTF-8, so check the names in it"] * noted


def test_a_choice_may_be_typed_in_any_case_and_a_slip_is_no_newer_format(tmp_path):
    method, path = NamedMethod.from_record("A", {"kind": "non-target", "settings": {}}), tmp_path / "a.json"
    assert '"adaptive"' in method.to_text()
    path.write_text(method.to_text().replace('"adaptive"', '" Adaptive "'))
    assert read_method_file(path) == method
    path.write_text(method.to_text().replace("method 1", "method 1 of ours"))
    with pytest.raises(InputError, match="is not a method file"):
        read_method_file(path)
