"""Finds every route and callback in an app, and makes the requests that a browser would make of them."""

import json
import re
import sqlite3
from contextlib import closing
from dataclasses import dataclass

from dash._utils import split_callback_id, stringify_id

from pages.shell import Role
from pages.shell.callbacks import DECLARED
from pages.shell.page import all_pages

CALLBACKS = "/_dash-update-component"


@dataclass(frozen=True)
class Callback:
    key: str
    name: str
    # None if it was not declared through the shell.
    role: Role | None
    entry: dict

    @property
    def is_job(self):
        return bool(self.entry.get("background"))


def callbacks(app):
    roles = {item.function: item.role for item in DECLARED}
    served = {key: entry for key, entry in app.callback_map.items() if "callback" in entry}
    functions = {key: entry["callback"].__wrapped__ for key, entry in served.items()}
    return [Callback(key, f"{f.__module__}.{f.__name__}", roles.get(f), served[key]) for key, f in functions.items()]


def routes(app, **values):
    """(method, path) pairs. `values` fills the variable parts by name; the rest are 0."""
    for rule in app.server.url_map.iter_rules():
        path = re.sub(r"<(?:\w+:)?(\w+)>", lambda part: str(values.get(part[1], 0)), rule.rule)
        yield from ((method, path) for method in sorted(rule.methods))


def contents(workspace):
    """All that the lab keeps. Sessions and the cache come and go."""
    with closing(sqlite3.connect(workspace.folder / "ionsieve.sqlite")) as connection:
        tables = connection.execute("SELECT name FROM sqlite_master WHERE type = 'table' AND name != 'sessions'")
        held = {name: hash(tuple(connection.execute(f"SELECT * FROM {name}"))) for (name,) in tables.fetchall()}
    for path in workspace.folder.rglob("*"):
        name = path.relative_to(workspace.folder).as_posix()
        if path.is_file() and not name.startswith(("cache/", "ionsieve.sqlite")):
            held[name] = path.stat().st_size, path.stat().st_mtime_ns
    return held


def open_page(client, path):
    outputs = [{"id": "_pages_content", "property": "children"}, {"id": "_pages_store", "property": "data"}]
    asked = [("_pages_location", "pathname", path), ("_pages_location", "search", ""), ("shell-visit", "data", None)]
    inputs = [{"id": id, "property": name, "value": value} for id, name, value in asked]
    body = {"output": ".._pages_content.children..._pages_store.data..", "outputs": outputs, "inputs": inputs}
    return client.post(CALLBACKS, json=body | {"changedPropIds": ["_pages_location.pathname"]})


class Screen:
    """The components of every page as one person sees them, so that requests carry values that would work."""

    def __init__(self, app, client):
        self.properties = {}
        for page in all_pages():
            self._take(open_page(client, page.path).json)
        reading = [item for item in callbacks(app) if item.role is Role.VIEWER and not item.is_job]
        at_opening = {spec["output"] for spec in app._callback_list if not spec["prevent_initial_call"]}
        for item in reading:
            if item.key in at_opening:
                answer = client.post(CALLBACKS, json=self.request(item)).get_json(silent=True) or {}
                for id, changed in answer.get("response", {}).items():
                    self.properties.setdefault(id, {"id": id}).update(changed)
                self._take(answer)

    def requests(self, item):
        """One for each input that can set the callback off."""
        return [self.request(item, trigger) for trigger in range(len(item.entry["inputs"]))]

    def request(self, item, trigger=None):
        inputs = [self._filled(spec, at == trigger) for at, spec in enumerate(item.entry["inputs"])]
        state = [self._filled(spec, False) for spec in item.entry["state"]]
        fired = [] if trigger is None else inputs[trigger]
        changed = [f"{stringify_id(s['id'])}.{s['property']}" for s in (fired if isinstance(fired, list) else [fired])]
        outputs = [] if item.entry.get("no_output") else split_callback_id(item.key)
        outputs = list(map(self._places, outputs)) if isinstance(outputs, list) else self._places(outputs)
        return {"output": item.key, "outputs": outputs, "inputs": inputs, "state": state, "changedPropIds": changed[:1]}

    def _take(self, node):
        if isinstance(node, dict) and "id" in node.get("props", {}) and "namespace" in node:
            self.properties[stringify_id(node["props"]["id"])] = dict(node["props"])
        if isinstance(node, dict | list):
            for child in node.values() if isinstance(node, dict) else node:
                self._take(child)

    def _places(self, spec):
        if not spec["id"].startswith("{"):
            return dict(spec)
        pattern = json.loads(spec["id"])
        ids = [props["id"] for props in self.properties.values() if _matches(pattern, props["id"])]
        made_up = {name: 1 if isinstance(value, list) else value for name, value in pattern.items()}
        places = [{"id": id, "property": spec["property"]} for id in ids or [made_up]]
        return places if ["ALL"] in pattern.values() else places[0]

    def _filled(self, spec, fired):
        places = self._places(spec)
        for place in places if isinstance(places, list) else [places]:
            value = self.properties.get(stringify_id(place["id"]), {}).get(place["property"])
            place["value"] = 1 if fired and (value is None or place["property"] == "n_clicks") else value
        return places


def _matches(pattern, id):
    same_keys = isinstance(id, dict) and id.keys() == pattern.keys()
    return same_keys and all(isinstance(value, list) or id[name] == value for name, value in pattern.items())
