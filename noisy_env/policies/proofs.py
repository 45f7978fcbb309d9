"""A proven error, tied to the exact policy and env that it is about."""

from dataclasses import dataclass
from typing import Any

from noisy_env._internal.overrides import is_unmodified
from noisy_env.envs.settings import Settings


@dataclass(frozen=True)
class _Proof:
    """A bound on the error, with the class and the attributes of the policy that it holds for."""

    error: float
    kind: type
    parts: dict[str, object]


def attach(policy: Any, error: float, *parts: str) -> None:
    """Record that the policy errs at most `error`, while the attributes `parts` stay the same."""
    # The proofs assume that the budget never cuts an episode short.
    if policy.settings.max_queries >= policy.settings.default_budget:
        policy.proven_error = error
        kept = {name: getattr(policy, name) for name in ("settings", *parts)}
        policy._proof = _Proof(error, type(policy), kept)


def proven_error(policy: Any, settings: Settings) -> float | None:
    """The attached error, if the policy is unchanged and the env is one that the proof covers.

    An env's own referee holds every policy to delta.
    """
    true_p = settings.noise
    if callable(true_p) or true_p > settings.p:
        return None
    if settings.referee:
        return settings.delta

    # The policy must be the one that the proof is about.
    proof = getattr(policy, "__dict__", {}).get("_proof")
    if not isinstance(proof, _Proof) or not is_unmodified(policy, proof.kind):
        return None
    if any(getattr(policy, name) != part for name, part in proof.parts.items()):
        return None

    # The env must be the one that the policy was made for, with enough queries.
    assumed = policy.settings
    same_game = assumed.problem == settings.problem and assumed.p == settings.p
    if not same_game or settings.max_queries < assumed.default_budget:
        return None

    # With less noise the proofs still give delta, but not the exact figure.
    return proof.error if true_p == assumed.p else assumed.delta
