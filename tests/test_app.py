"""The server without a browser."""

import socket
from contextlib import ExitStack, closing
from http.client import HTTPConnection
from pathlib import PureWindowsPath
from types import SimpleNamespace

import pytest

import app as dashboard
from engine.workspace.disks import is_on_share
from pages.shell import Query, listening
from pages.shell.service import service
from tests.browser.server import Server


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


def test_a_port_in_use_gets_a_message(tmp_path, capsys):
    with socket.create_server(("127.0.0.1", 0)) as taken, pytest.raises(SystemExit) as stop:
        dashboard.main(["--data", str(tmp_path), "--port", str(taken.getsockname()[1])])
    assert stop.value.code == 2
    assert "cannot listen" in capsys.readouterr().err


def test_on_windows_the_port_is_asked_for_exclusively(monkeypatch):
    """Simulated: another option stands in for the one that only Windows has."""
    monkeypatch.setattr(socket, "SO_EXCLUSIVEADDRUSE", socket.SO_KEEPALIVE, raising=False)
    [listener] = listening.bind("127.0.0.1", 0)
    with listener:
        options = [listener.getsockopt(socket.SOL_SOCKET, name) for name in (socket.SO_KEEPALIVE, socket.SO_REUSEADDR)]
    assert list(map(bool, options)) == [True, False]


@pytest.mark.slow
def test_the_server_holds_400_connections_and_starts_without_an_import_folder(tmp_path):
    server = Server(tmp_path, options=["--import-folder", tmp_path / "Łódź"])
    with ExitStack() as stack:
        stack.callback(server.stop)
        browsers = [
            stack.enter_context(closing(HTTPConnection("127.0.0.1", server.port, timeout=30))) for _ in range(400)
        ]
        for browser in [*browsers, browsers[0]]:
            browser.request("GET", "/health")
            assert browser.getresponse().read() == b'{"status":"ok"}\n'
        assert "There is no folder" in server.new_log()


def test_a_workspace_on_a_share_is_warned_of(tmp_path, monkeypatch, caplog, ionsieve):
    mounts = [("/", "ext4"), (str(tmp_path), "cifs"), (str(tmp_path / "local"), "xfs")]
    disks = [SimpleNamespace(mountpoint=place, fstype=kind, opts="rw") for place, kind in mounts]
    monkeypatch.setattr("psutil.disk_partitions", lambda all: disks)
    for name, warned in ("lab", True), ("local/lab", False):
        caplog.clear()
        service(dashboard.create_app(tmp_path / name).server).close()
        assert ("network share" in caplog.text) == warned
        assert ("network share" in ionsieve("user", "list", "--data", tmp_path / name).err) == warned


def test_shares_as_windows_names_them(monkeypatch):
    disks = [
        SimpleNamespace(mountpoint=f"{drive}:\\", fstype="NTFS", opts=f"rw,{kind}")
        for drive, kind in [("C", "fixed"), ("Z", "remote")]
    ]
    monkeypatch.setattr("psutil.disk_partitions", lambda all: disks)
    places = [r"\\lab\data\w", r"\\?\UNC\lab\data\w", r"z:\w", r"C:\w", r"\\?\C:\w"]
    assert [is_on_share(PureWindowsPath(place)) for place in places] == [True, True, True, False, False]
