"""Proposing the sample types of new runs from their names."""

from collections import Counter
from collections.abc import Sequence

from engine.quantitation.batch_table import InjectionType
from engine.quantitation.vendor_reports import names
from engine.workspace import Workspace
from engine.workspace.runs import RunRecord


def propose_types(workspace: Workspace, run_ids: Sequence[int]) -> Counter[str]:
    """Give each run the type that its names suggest, marked as proposed. Returns how many got each type."""
    runs = [workspace.runs.get(id) for id in run_ids]
    series: set[str] = set()
    for sequence in {run.sequence for run in runs}:
        series |= names.calibration_series({run.name: _names(run) for run in runs if run.sequence == sequence})
    proposed: Counter[str] = Counter()
    with workspace.transaction():
        for run in runs:
            role = "calibration" if run.name in series else role_in_names(_names(run))
            # Somebody may have set the type while the rest of a long import was read.
            if role and workspace.runs.get(run.id).revision == 1:
                workspace.runs.update(run.id, role=role, role_proposed=True, reason="proposed from its name")
                proposed[role] += 1
    return proposed


def _names(run: RunRecord) -> list[str]:
    return [name for name in (run.sample_name, run.name) if name]


def role_in_names(labels: Sequence[str]) -> str:
    kind = next(filter(None, map(names.type_in_name, labels)), None)
    if kind is InjectionType.CALIBRATION and not (names.first_amount(labels) or any(map(names.level_in_name, labels))):
        # With no level it is no calibrant, but may serve to build a library.
        return "standard"
    return kind.value if kind else ""
