"""A row of results: a request, then its score. Its fields are named here and nowhere else."""

import dataclasses
import json
import math
from typing import Any, get_args, get_type_hints

from noisy_env import Score
from noisy_env._internal import checks
from noisy_env.problems import PROBLEMS, Problem
from noisy_env.scoring import ratios
from noisy_env.scoring.verdicts import Verdict

FORMAT = 1
Row = dict[str, Any]
USE_COMPARE = "to draw a benchmark's runs, use noisy-env compare FOLDER --out PICTURES"

SIZE_FIELDS = ("n", "p", "delta")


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
        values: Row = {field.name: row.get(field.name) for field in dataclasses.fields(cls)}
        return cls(**values)

    @property
    def given(self) -> Row:
        """The fields that are set."""
        return {name: value for name, value in vars(self).items() if value is not None}

    @property
    def key(self) -> tuple[Any, ...]:
        """The same for the rows of one request, whatever their checksums."""
        fields = vars(self) | {"arguments": json.dumps(self.arguments, sort_keys=True)}
        return tuple(value for name, value in fields.items() if name != "checksum")

    @property
    def marks(self) -> list[str]:
        """How it differs from a default run, for titles and legends."""
        marks = []
        for name, value in self.given.items():
            if name in _REQUIRED or name in ("arguments", "checksum"):
                continue
            marks.append(name if value is True else f"{name}={value}")
        return marks

    @property
    def problem(self) -> Problem | None:
        """None if it is not registered in this process."""
        classes = {problem_class.env_id: problem_class for problem_class in PROBLEMS.values()}
        if self.env not in classes:
            return None
        arguments = self.arguments or {}
        return classes[self.env](self.n, **arguments)

    def title(self, sizes: tuple[str, ...] = SIZE_FIELDS) -> str:
        """The env's id, the fields in `sizes`, and the problem's own arguments."""
        shown = {name: getattr(self, name) for name in sizes}
        shown |= self.arguments or {}
        pairs = [f"{name}={value}" for name, value in shown.items()]
        return "  ".join([self.env, *pairs])

    def title_with_marks(self) -> str:
        return "  ".join([self.title(), *self.marks])


# Every stored row begins like this.
ROW_START = f'{{"format": {FORMAT}, "env": "'
_TYPES = get_type_hints(Request) | get_type_hints(Score)
_TYPES |= {"least_cost": float, "ratio_at_error": float}
# The oldest rows lack the score's fields that have a default.
_REQUIRED = [
    field.name
    for field in (*dataclasses.fields(Request), *dataclasses.fields(Score))
    if field.default is dataclasses.MISSING and field.name != "families"
]


def row_of(request: Request, score: Score, least_cost: float | None) -> Row:
    fields = dataclasses.asdict(score) | {"least_cost": least_cost}
    fields["families"] = fields.pop("families")  # The long field goes last.
    return {"format": FORMAT, **request.given, **fields}


def measured_error(row: Row) -> float | None:
    """The reliable estimate, or else the share of wrong answers. None if no error was seen."""
    error = row["estimate"] if row.get("estimate_reliable") else row["error"]
    return error or None


def problem_of(row: Row) -> Problem | None:
    """None if a stored row's problem cannot be made in this process."""
    try:
        return Request.of(row).problem
    except (TypeError, ValueError):
        return None


def true_noise(row: Row) -> float:
    true_p = row.get("true_p")
    return row["p"] if true_p is None else true_p


def with_ratio_at_error(row: Row) -> Row:
    """A copy of the row, with its ratio at error on today's bound. That bound can take seconds.

    A row whose problem cannot be made here keeps the figure that it has, if any.
    """
    problem = problem_of(row)
    if problem is None:
        ratio = row.get("ratio_at_error")
    else:
        bound = ratios.bound_of(problem, true_noise(row))
        ratio = ratios.ratio_at_error(row["queries"], measured_error(row), bound)

    completed = row | {"ratio_at_error": ratio}
    if "families" in completed:
        completed["families"] = completed.pop("families")  # The long field goes last.
    return completed


def checked_row(row: Any) -> Row:
    """A stored row, or an error that says what is wrong with it. Its problem may be unknown."""
    _check_format(row)
    _check_fields(row)
    # Some tools write a whole number back as a float, such as 8.0.
    if row["n"] == int(row["n"]):
        row["n"] = int(row["n"])
    _check_values(row)
    return row


def _check_format(row: Any) -> None:
    if isinstance(row, dict) and "learner" in row and "policy" not in row:
        raise ValueError(f"this is from benchmark, and not from sweep; {USE_COMPARE}")
    if not isinstance(row, dict) or "format" not in row:
        raise ValueError('not a noisy-env result: it is no JSON object with a "format"')
    if type(row["format"]) is int and row["format"] > FORMAT:
        raise ValueError(f"format {row['format']} is newer than {FORMAT}; upgrade noisy-env")
    if row["format"] != FORMAT:
        raise ValueError(f"not a noisy-env result: its format is {row['format']!r}")


def _check_fields(row: Row) -> None:
    """Check that the required fields are there, and that each field has its type."""
    for name, hint in _TYPES.items():
        if name in _REQUIRED and name not in row:
            raise ValueError(f'not a noisy-env result: it lacks "{name}"')
        may_be_none = name not in _REQUIRED or name == "ratio"
        if may_be_none and row.get(name) is None:
            continue

        kinds = {hint}
        # The arguments of a union are its members, but those of `notes` describe its items.
        if name != "notes":
            kinds.update(get_args(hint))
        _check_type(name, row[name], kinds)


def _check_type(name: str, value: Any, kinds: set[Any]) -> None:
    if str in kinds and not isinstance(value, str):
        raise ValueError(f"{name} must be text, got {value!r}")
    if bool in kinds and not isinstance(value, bool):
        raise ValueError(f"{name} must be true or false, got {value!r}")
    if dict[str, Any] in kinds and not isinstance(value, dict):
        raise ValueError(f"{name} must be an object, got {value!r}")
    if int in kinds or float in kinds:
        is_number = type(value) in (int, float)  # `isinstance` would let a bool through.
        if not (is_number and 0 <= value < math.inf):
            raise ValueError(f"{name} must be a number of at least 0, got {value!r}")


def _check_values(row: Row) -> None:
    checks.whole_number("n", row["n"], 1)
    checks.one_of("verdict", row["verdict"], get_args(Verdict))
    checks.probability("p", row["p"])
    checks.probability("delta", row["delta"])

    if row["ratio"] is None and row["lower_bound"]:
        raise ValueError("ratio must be a number where there is a lower bound, got None")
    lacks_estimate = row.get("estimate") is None or row.get("estimate_se") is None
    if row.get("estimate_reliable") and lacks_estimate:
        raise ValueError("a reliable estimate needs estimate and estimate_se")
