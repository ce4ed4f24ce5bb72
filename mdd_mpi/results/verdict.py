"""How far to trust a result, and the reasons to doubt it, in plain words."""

from collections.abc import Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from mdd_mpi.solvers.fit import Stop

if TYPE_CHECKING:  # `info` grades a result, and need not wait for the solvers to load
    from mdd_mpi.tuning.choice import Choice

# Beyond each of these, a tenth or more of the answer's energy is error.
_POOR_FIT, _AMPLIFIED, _UNRESOLVED = 0.4, 0.4, 0.35
_UNPREDICTED = 0.5  # of the held-out shots
# Noise in those shots, or their being sparse, raises their error however good X is. So X is poor
# only at one of these pairs: their error, and how far X moves when they are left out.
_UNSTABLE = (0.0, 0.5), (0.65, 0.25), (0.9, 0.0)

GRADES = {
    "poor": "the answer is poor",
    "doubtful": "take care",
    "unconfirmed": "held-out shots do not confirm the answer",
    "sound": "no check found a fault",
}


def grade(summary: Mapping[str, Any], warnings: Sequence[str]) -> str:
    """One of `GRADES`, from a result's summary. An older result lacks some of the measures."""
    misfit, amplified, unresolved = (
        summary.get(name) or 0 for name in ("misfit", "amplified", "unresolved")
    )
    held_out = summary.get("held_out")
    if (
        misfit > _POOR_FIT
        or amplified > _AMPLIFIED
        or unresolved > _UNRESOLVED
        or _unstable(held_out, summary.get("wander"))
        or summary.get("repair", {}).get("ruinous")
    ):
        return "poor"
    if warnings:
        return "doubtful"
    return "unconfirmed" if held_out is None or held_out > _UNPREDICTED else "sound"


def _unstable(held_out: float | None, wander: float | None) -> bool:
    return any((held_out or 0) > error and (wander or 0) >= moved for error, moved in _UNSTABLE)


def about_data(ratio: float, shot: NDArray[np.float32]) -> list[str]:
    """`ratio` is ‖up‖ / ‖down‖, and `shot` one shot's (wavefield, receiver, time) records."""
    # Trace by trace: in a sum over receivers, up's quicker fall with offset would make it early.
    energy = np.cumsum(np.square(shot, dtype=np.float64), axis=2)
    halfway = (energy < 0.5 * energy[..., -1:]).sum(axis=2)
    weights = np.sqrt(energy[..., -1]).prod(axis=0)
    down_at, up_at = halfway @ weights / (weights.sum() or 1)
    if ratio > 1.05:
        return [
            f"up is {ratio:.3g} times as strong as down, but the earth returns less than it is "
            "sent: down and up are probably swapped, or not in the same units"
        ]
    if down_at - up_at > max(0.05 * down_at, 0.02 * shot.shape[2]):
        return ["up arrives before down: down and up are probably swapped"]
    return []


def about_solve(
    choice: "Choice", facts: Sequence[dict[str, Any]], hertz: NDArray[np.float64], misfit: float
) -> list[str]:
    """`facts` has each frequency's outcome, and `misfit` is that of the whole band."""
    settings, warnings = choice.settings, []

    def where(hit: list[bool]) -> str:
        span = dict.fromkeys(f"{value:.1f}" for value in hertz[hit][[0, -1]])
        return f"{sum(hit)} of {len(hit)} frequencies ({' to '.join(span)} Hz)"

    if choice.lam == 0:
        warnings.append(
            "λ = 0 leaves the problem unregularised, and artefacts are likely: use --lam auto"
        )
    if any(limited := [fact["rank_limited"] for fact in facts]):
        if settings.rank == "auto":
            warnings.append(
                f"the solver stopped short of the rank needed at {where(limited)}: lower --tol"
            )
        else:
            warnings.append(
                f"rank {settings.rank} is too small for the data at {where(limited)}, so events "
                "are lost: raise --rank, or use --rank auto"
            )
    if any(stuck := [fact["reason"] == Stop.LIMIT.name for fact in facts]):
        warnings.append(f"the solver has not converged at {where(stuck)}: raise --iterations")
    if not any(fact["size"] for fact in facts):
        return [*warnings, "the answer is zero at every frequency: lower λ, or use --lam auto"]
    reasons = list(_why_poor(choice, misfit))
    if not reasons and _unstable(choice.held_out, choice.wander):
        knob = "--iterations" if settings.kind.coupled else "--lam"
        reasons.append(
            f"the answer is poor, as it predicts held-out shots with an error of "
            f"{choice.held_out:.0%}, and changes by {choice.wander or 0:.0%} without them: "
            + f"leave out {knob}, in case it damps too little; otherwise "
            * (not settings.tunes_itself)
            + "the shots are too few, or too noisy"
        )
    return [*warnings, *reasons]


def _why_poor(choice: "Choice", misfit: float) -> Iterator[str]:
    coupled, given = choice.settings.kind.coupled, not choice.settings.tunes_itself
    automatic = "leave out --iterations" if coupled else "use --lam auto"
    if misfit > _POOR_FIT:
        yield (
            f"the fit is poor, with a misfit of {misfit:.0%} of up: check that down and up belong "
            "together and are separated, that they are not mostly noise, and that no option "
            "holds the solver back"
        )
    if choice.amplified > _AMPLIFIED:
        cause = "there are too many iterations" if coupled else f"λ = {choice.lam:.2g} is too small"
        cure = (
            automatic if given else "give fewer --iterations" if coupled else "give a larger --lam"
        )
        yield (
            f"the answer is poor, as {cause} for these data: about {min(choice.amplified, 1):.0%} "
            f"of it is blown-up noise; {cure}"
        )
    if choice.unresolved > _UNRESOLVED:
        damping = f"{automatic}, in case it is damped too much; otherwise " * given
        yield (
            f"the answer is poor, as a known reflector under the same down-going field comes back "
            f"with an error of {choice.unresolved:.0%}: {damping}the shots are too few, do not "
            "cover the receivers, or are drowned by a few strong ones"
        )
