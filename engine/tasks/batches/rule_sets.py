"""The rule sets on offer: the presets, and a lab's own."""

from dataclasses import replace

from engine.errors import InputError
from engine.quantitation.qc.rules import PRESETS, RuleSet
from engine.tasks.batches.store import RULE_SET
from engine.workspace import Workspace
from engine.workspace.records import checked_name


def rule_set_names(workspace: Workspace) -> dict[str, str]:
    """By a preset's key, or a document's number."""
    own = {str(record.id): record.name for record in workspace.documents.find(RULE_SET)}
    return own | {key: preset.name for key, preset in PRESETS.items()}


def load_rule_set(workspace: Workspace, key: str) -> RuleSet:
    """A lab's set from release 0.1.0 keeps its limits and its censoring by the LOD, and is applied in today's way."""
    return PRESETS.get(key) or replace(RuleSet.from_record(workspace.documents.get(key, RULE_SET).body), legacy=False)


def save_rule_set(workspace: Workspace, rule_set: RuleSet, seen: dict[str, int]) -> str:
    """Save under its name, and return its key. `seen` has the revision that was edited, by key."""
    name = checked_name(rule_set.name, "rule set")
    key = next((key for key, taken in rule_set_names(workspace).items() if taken == name), None)
    if key is None:
        return str(workspace.documents.create(RULE_SET, name, rule_set.to_record()).id)
    if key not in seen:
        raise InputError(f"'{name}' is {'a preset' if key in PRESETS else 'another rule set'}: give yours a new name")
    workspace.documents.update(key, rule_set.to_record(), revision=seen[key])
    return key
