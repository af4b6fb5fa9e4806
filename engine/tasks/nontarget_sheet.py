"""Proposing the group and sample type of each file of a non-target study, for a person to correct."""

from collections.abc import Sequence
from dataclasses import dataclass

from engine.formats.file_names import stem
from engine.nontarget.feature_table import BLANK_TYPE, QC_TYPE, SAMPLE_TYPE, likely_group
from engine.tasks.sample_types import role_in_names
from engine.workspace.runs import RunRecord

# The import takes "QC" in a name for a check, and a non-target study's QC is the pool of its samples.
_TYPES = {"blank": BLANK_TYPE, "check": QC_TYPE}


@dataclass(frozen=True)
class Proposal:
    label: str
    group: str
    type: str
    polarity: str


def propose_for_runs(runs: Sequence[RunRecord]) -> list[Proposal]:
    # A file that is only numbered has its sample in the sample name.
    names = [
        run.name if run.label == run.name or stem(run.name) in run.sample_name else run.sample_name for run in runs
    ]
    injected = [(name, run.polarity) for name, run in zip(names, runs, strict=True) if run.role == "sample"]
    # Where a lab gives its replicates one name, a number in that name tells samples apart.
    groups = names if len(set(injected)) < len(injected) else map(likely_group, names)
    rows = zip(runs, groups, _types([_role(run) for run in runs]), strict=True)
    return [Proposal(run.label, group, kind, run.polarity) for run, group, kind in rows]


def propose_for_export(files: Sequence[tuple[str, str]]) -> list[Proposal]:
    """`files` has the name and polarity of each."""
    rows = zip(files, _types([role_in_names([name]) for name, _ in files]), strict=True)
    return [Proposal(name, likely_group(name), kind, polarity) for (name, polarity), kind in rows]


def _role(run: RunRecord) -> str:
    """Release 0.1.0 proposed nothing at import, and left every run a sample."""
    return role_in_names([run.name]) if run.role == "sample" and run.revision == 1 else run.role


def _types(roles: Sequence[str]) -> list[str]:
    types = [_TYPES.get(role, SAMPLE_TYPE) for role in roles]
    # With no other sample, the pool is what is being studied.
    return types if SAMPLE_TYPE in types else [SAMPLE_TYPE if kind == QC_TYPE else kind for kind in types]
