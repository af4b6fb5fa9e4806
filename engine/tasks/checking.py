"""Computing a stored result again, as a job."""

from typing import Any

from engine.progress import Progress
from engine.workspace import Workspace
from engine.workspace.records import Id
from engine.workspace.verifying import Verdict, check_result
from engine.workspace.work import Work

_WORDS = {
    Verdict.SAME: "It came out the same",
    Verdict.DIFFERS: "It came out differently",
    Verdict.NOT_COMPUTED: "It could not be computed again",
}


def compute_again(workspace: Workspace, progress: Progress, result_id: int) -> dict[str, Any]:
    checked = check_result(workspace, workspace.results.get(result_id), progress)
    text = ": ".join(filter(None, (_WORDS[checked.verdict], checked.remark)))
    return {"result": result_id, "passed": checked.verdict is Verdict.SAME, "text": text}


def checking_work(workspace: Workspace, result_id: Id) -> Work:
    result = workspace.results.get(result_id)
    return Work(compute_again, f"Check of {result.title}", {"result_id": result.id})
