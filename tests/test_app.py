"""The server without a browser."""

import socket

import pytest

import app as dashboard
from pages.shell import Query
from pages.shell.service import service


@pytest.fixture
def app(tmp_path):
    made = dashboard.create_app(tmp_path / "workspace", url_prefix="/lab/")
    yield made
    service(made.server).close()


def test_everything_lies_under_the_url_prefix(app):
    client = app.server.test_client()
    assert 'src="/lab/assets/upload.js' in client.get("/lab/runs").text
    assert '"/lab/runs"' in client.get("/lab/_dash-layout").text.replace("\\u002f", "/")
    assert client.post("/lab/uploads", json=[["a.cdf", 1]]).status_code == 200
    assert client.post("/uploads", json=[["a.cdf", 1]]).status_code == 404


@pytest.mark.parametrize(
    ("files", "message"),
    [([["a.cdf", 2**40]], "a.cdf: 1024 GiB is over the limit of 16 GiB"), ([], "no files"), (7, "pairs")],
)
def test_an_upload_is_refused_before_it_is_sent(app, files, message):
    answer = app.server.test_client().post("/lab/uploads", json=files)
    assert answer.status_code == 400
    assert message in answer.json["error"]


def test_a_query_takes_what_it_can():
    query = Query({"run": ["3", "x", "-1", "4"], "time": "inf", "mz": "91.5", "scaled": "true"})
    assert (query.ids("run"), query.number("time", 0), query.number("mz")) == ([3, 4], 0, 91.5)
    assert (query.flag("scaled"), query.id("result"), query.text("name")) == (True, None, "")


def test_a_port_in_use_and_a_missing_folder_get_a_message(tmp_path, capsys):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = str(taken.getsockname()[1])
        for options, message in ([], "cannot listen"), (["--import-folder", str(tmp_path / "no")], "no folder"):
            with pytest.raises(SystemExit) as stop:
                dashboard.main(["--data", str(tmp_path), "--port", port, *options])
            assert stop.value.code == 2
            assert message in capsys.readouterr().err
