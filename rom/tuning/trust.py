"""What to tell a user of a ROM's scores."""

from collections.abc import Iterator, Mapping

_NEAR_THE_MEAN = 0.7  # from here on, a ROM explains less than half of the DNS's variance
_ENERGY_FACTOR = 2.0


def score_warnings(
    name: str, scores: Mapping[str, float], objective: str, where: str
) -> Iterator[str]:
    """Of a model that is hardly better than the mean, or whose energy is far off.

    Args:
        scores: From `error_against_dns.score`.
        where: The words for the scored times, such as "beyond the training window".
    """
    relative = scores["relative_error"]
    if objective == "trajectory" and relative >= _NEAR_THE_MEAN:
        floor = relative * scores["projection_error"] / scores["error"]
        verdict = "no better" if relative >= 1 else "hardly better"
        cure = (
            f"The modes alone miss {floor:.2g}: use more modes, or train on more of the flow"
            if floor > relative / 2
            else "Try the other models with `adrom compare`, or train on more of the flow; a "
            "chaotic one needs --objective statistics"
        )
        yield (
            f"'{name}' is {verdict} than the training mean {where}: its relative error is "
            f"{relative:.3g}, where the mean's is 1. {cure}"
        )
    if objective == "statistics" and scores["dns_energy"] > 0:
        ratio = scores["energy"] / scores["dns_energy"]
        if ratio > _ENERGY_FACTOR or ratio < 1 / _ENERGY_FACTOR:
            yield (
                f"'{name}' has {ratio:.3g} times the DNS's fluctuation energy {where}. Try the "
                "other models with `adrom compare`, or more modes"
            )
