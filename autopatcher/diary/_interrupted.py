"""The fields that a crash left unwritten, as the last records imply them."""

from typing import Any

from autopatcher.diary._database import Database
from autopatcher.diary._records import INTERRUPTED, INTERRUPTED_REASON, NOTE

_LAST_SIGN_OF_LIFE = """
SELECT max(time_s) FROM (
    SELECT coalesce(outcome_s, start_s) AS time_s FROM attempts WHERE id = :id
    UNION ALL SELECT coalesce(end_s, start_s) FROM phases WHERE attempt_id = :id
    UNION ALL SELECT time_s FROM events WHERE attempt_id = :id AND kind != :note
    UNION ALL SELECT time_s FROM readings WHERE attempt_id = :id
)"""


def attempt_ending(database: Database, attempt: dict[str, Any]) -> dict[str, Any]:
    if attempt["end_s"] is not None:
        return {}
    end_s = _last_sign_of_life_s(database, attempt["id"])
    if attempt["outcome"] is not None:
        return {"end_s": end_s}
    return {"end_s": end_s, "outcome_s": end_s, "outcome": INTERRUPTED, "reason": INTERRUPTED_REASON}


def phase_ending(database: Database, phase: dict[str, Any]) -> dict[str, Any]:
    if phase["end_s"] is not None:
        return {}
    return {"end_s": _last_sign_of_life_s(database, phase["attempt_id"]), "reason": INTERRUPTED}


def _last_sign_of_life_s(database: Database, attempt_id: int) -> float:
    return float(database.query(_LAST_SIGN_OF_LIFE, {"id": attempt_id, "note": NOTE})[0][0])
