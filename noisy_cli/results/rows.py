"""A row of results: a request, then its score. Its fields are named here and nowhere else."""

import dataclasses
import json
import math
from typing import Any, get_args, get_origin, get_type_hints

from noisy_env import Score
from noisy_env._internal import checks
from noisy_env.envs.settings import Case
from noisy_env.problems import PROBLEMS, Problem
from noisy_env.scoring.verdicts import Verdict

FORMAT = 1
Row = dict[str, Any]
USE_COMPARE = "to draw a benchmark's runs, use noisy-env compare FOLDER --out PICTURES"

# n, p and delta. A row has its env's id in place of the task.
SIZE_FIELDS = Case._fields[1:]


@dataclasses.dataclass(frozen=True)
class Request:
    """What was scored. A row stores an optional field only if it is set."""

    env: str
    policy: str
    n: int
    p: float
    delta: float
    episodes: int
    seed: int
    arguments: dict[str, Any] | None = None
    referee: bool | None = None
    true_p: float | None = None
    max_queries: int | None = None
    obs_type: str | None = None
    stochastic: bool | None = None
    checksum: str | None = None

    @classmethod
    def of(cls, row: Row) -> "Request":
        return cls(**{field.name: row.get(field.name) for field in dataclasses.fields(cls)})  # type: ignore[arg-type]

    @property
    def given(self) -> Row:
        return {name: value for name, value in vars(self).items() if value is not None}

    @property
    def key(self) -> tuple[Any, ...]:
        """The same for the rows of one request, whatever their checksums."""
        fields = vars(self) | {"arguments": json.dumps(self.arguments, sort_keys=True)}
        return tuple(value for name, value in fields.items() if name != "checksum")

    @property
    def marks(self) -> list[str]:
        """How it differs from a default run, for titles and legends."""
        return [
            name if value is True else f"{name}={value}"
            for name, value in self.given.items()
            if name not in (*_REQUIRED, "arguments", "checksum")
        ]

    @property
    def problem(self) -> Problem | None:
        """None if it is not registered in this process."""
        kinds = {kind.env_id: kind for kind in PROBLEMS.values()}
        return kinds[self.env](self.n, **self.arguments or {}) if self.env in kinds else None

    def title(self, sizes: tuple[str, ...] = SIZE_FIELDS) -> str:
        shown = {name: getattr(self, name) for name in sizes} | (self.arguments or {})
        return "  ".join([self.env, *(f"{name}={value}" for name, value in shown.items())])


ROW_START = f'{{"format": {FORMAT}, "env": "'
_TYPES = get_type_hints(Request) | get_type_hints(Score) | {"least_cost": float}
# The oldest rows lack the score's fields that have a default.
_REQUIRED = [
    field.name
    for field in (*dataclasses.fields(Request), *dataclasses.fields(Score))
    if field.default is dataclasses.MISSING and field.name != "families"
]


def row_of(request: Request, score: Score, least_cost: float | None) -> Row:
    fields = dataclasses.asdict(score) | {"least_cost": least_cost}
    fields["families"] = fields.pop("families")  # the long field last
    return {"format": FORMAT, **request.given, **fields}


def measured_error(row: Row) -> float | None:
    """The score's `measured_error`."""
    error = row["estimate"] if row.get("estimate_reliable") else row["error"]
    return error or None


def checked_row(row: Any) -> Row:
    """A stored row, or an error that says what is wrong with it. Its problem may be unknown."""
    if isinstance(row, dict) and "learner" in row and "policy" not in row:
        raise ValueError(f"this is from benchmark, and not from sweep; {USE_COMPARE}")
    if not isinstance(row, dict) or "format" not in row:
        raise ValueError('not a noisy-env result: it is no JSON object with a "format"')
    if type(row["format"]) is int and row["format"] > FORMAT:
        raise ValueError(f"format {row['format']} is newer than {FORMAT}; upgrade noisy-env")
    if row["format"] != FORMAT:
        raise ValueError(f"not a noisy-env result: its format is {row['format']!r}")
    for name, hint in _TYPES.items():
        if name in _REQUIRED and name not in row:
            raise ValueError(f'not a noisy-env result: it lacks "{name}"')
        if row.get(name) is not None or (name in _REQUIRED and name != "ratio"):
            _check_type(name, row[name], {hint} if name == "notes" else {hint, *get_args(hint)})
    if row["n"] == int(row["n"]):
        row["n"] = int(row["n"])
    checks.whole_number("n", row["n"], 1)
    checks.one_of("verdict", row["verdict"], get_args(Verdict))
    checks.probability("p", row["p"])
    checks.probability("delta", row["delta"])
    if row["ratio"] is None and row["lower_bound"]:
        raise ValueError("ratio must be a number where there is a lower bound, got None")
    if row.get("estimate_reliable") and None in (row.get("estimate"), row.get("estimate_se")):
        raise ValueError("a reliable estimate needs estimate and estimate_se")
    return row


def _check_type(name: str, value: Any, kinds: set[Any]) -> None:
    for kind, allowed in ((str, "text"), (bool, "true or false"), (dict[str, Any], "an object")):
        if kind in kinds and not isinstance(value, get_origin(kind) or kind):
            raise ValueError(f"{name} must be {allowed}, got {value!r}")
    if kinds & {int, float} and not (type(value) in (int, float) and 0 <= value < math.inf):
        raise ValueError(f"{name} must be a number of at least 0, got {value!r}")
