"""Saying why a pick was made."""

from collections.abc import Collection, Sequence

from sqem_core.choose._offer import Occasion
from sqem_core.choose._ranking import Pick, Ranking


def why_picked(pick: Pick, ranking: Ranking, source: str, ran: Collection[str], unfit: Sequence[Pick]) -> str:
    """`source` is where the figures came from, `ran` names the passes that applied, and `unfit` are better picks."""
    occasion, bare = pick.occasion, ranking.bare
    aids = [aid.name for aid in pick.aids if any(step.name in ran for step in aid.passes)]
    chosen = pick.technique.name + (f", with {_listed(aids)}" if aids else "")
    noise = (
        f"About {occasion.errors:.2g} errors a run reach a term, on {occasion.exposure.qubits} qubit(s), by {source}"
    )
    if not any(occasion.bias):
        sentences = [f"There is no noise, by {source}, so it ran {chosen}."]
    elif not aids and pick.technique is bare.technique:
        sentences = [f"{noise}: nothing on offer would lower an error of about {bare.error:.2g}, so it ran {chosen}."]
    else:
        errors = f"an error of about {pick.error:.2g} in a typical term, against {bare.error:.2g} bare"
        sentences = [f"{noise}: it ran {chosen}, which should leave {errors}."]
    named = ranking.named.intersection(ran) - {step.name for offer in pick.offers for step in offer.passes}
    sentences += [f"It added {_listed([repr(name) for name in sorted(named)])}, as you asked."] if named else []
    out = dict.fromkeys(each.technique.name for each in unfit if each.technique.name != pick.technique.name)
    sentences += [f"The backend cannot run {_listed(list(out))}."] if out else []
    sentences += [f"It is too wide for {name}." for name in dict.fromkeys(each.name for each in ranking.too_wide)]
    return " ".join(sentences)


def source_of_figures(occasion: Occasion, *, has_model: bool) -> str:
    """Where they come from if no pilot has run."""
    if occasion.exposure.expected_errors is None:
        return "the usual error rates, as nothing tells of this backend's"
    if has_model or occasion.backend.built_in:
        return "the noise model"
    return "the backend's own account" if occasion.backend.noiseless else "the calibration"


def _listed(names: Sequence[str]) -> str:
    return " and ".join(filter(None, [", ".join(names[:-1]), names[-1]]))
