"""Dashboards without a browser, whose jobs wait for ever."""

import functools

import pytest

import app as dashboard
from engine.workspace import accounts
from pages.shell.service import service


@pytest.fixture(scope="module")
def make_app():
    made = []

    def make(folder, **options):
        made.append(dashboard.create_app(folder, **options))
        return made[-1]

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(dashboard, "Runner", functools.partial(dashboard.Runner, limit=0))
        patch.setattr(accounts, "_HASH_METHOD", "scrypt:1024:8:1")
        yield make
    for app in made:
        service(app.server).close()
