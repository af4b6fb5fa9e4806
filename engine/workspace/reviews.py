"""People's decisions on the rows of a result."""

from dataclasses import dataclass

from sqlalchemy import insert, select

from engine.errors import InputError
from engine.workspace import blobs, history
from engine.workspace.database import Database
from engine.workspace.encoding import to_json
from engine.workspace.records import ConflictError, Id, Source, fetch, fetch_to_change, from_row, now
from engine.workspace.schema import results, reviews

# Empty stands for a comment without a decision.
DECISIONS = ("accepted", "rejected", "")


@dataclass(frozen=True)
class Review:
    key: str
    decision: str
    comment: str
    author: str
    updated_at: str
    revision: int


class Reviews:
    def __init__(self, database: Database) -> None:
        self._database = database

    def save(
        self, result_id: Id, key: str, decision: str, comment: str = "", *, revision: int | None = None, row: str = ""
    ) -> Review:
        """Decide on the row that `key` names. `revision` is that of the review the person saw, or 0 for none.

        `row` names it in words, for the audit trail.
        """
        if decision not in DECISIONS:
            raise InputError(f"'{decision}' is not a decision")
        with self._database.writing() as connection:
            result = fetch_to_change(connection, results, result_id)
            old = connection.execute(select(reviews).filter_by(result_id=result.id, key=key)).first()
            if old and revision not in (None, old.revision):
                raise ConflictError(
                    f"{old.author} has reviewed {row or 'this row'} since you opened it: reload to see how"
                )
            review = Review(key, decision, comment or "", history.actor(), now(), old.revision + 1 if old else 1)
            connection.execute(insert(reviews).prefix_with("OR REPLACE").values(result_id=result.id, **vars(review)))
            details = {"key": key, "before": old.decision if old else "", "after": decision}
            details |= {"row": row} if row else {}
            history.record(connection, "reviewed", results, result.id, result.name, comment, **details)
            return review

    def of(self, result_id: Id) -> dict[str, Review]:
        """The latest review of each row, by key. Earlier ones are in the history."""
        with self._database.reading() as connection:
            rows = connection.execute(select(reviews).filter_by(result_id=result_id))
            return {row.key: from_row(Review, row) for row in rows}

    def snapshot(self, result_id: Id) -> Source:
        """Keep the reviews as they are now, for the inputs of a result that depends on them."""
        with self._database.writing() as connection:
            result = fetch(connection, results, result_id)
            return Source(
                "reviews", result.id, result.name, blobs.put(connection, to_json(self.of(result.id)).encode())
            )
