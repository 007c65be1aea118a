"""The five kinds of stationarity (Definitions 2 and 3)."""

from collections.abc import Sequence
from itertools import product

from .._basics.clock import Clock
from .activity import Activity
from .multipliers import M_SIGNS, NEGATIVE, POSITIVE, Choice, MultiplierProblem, Multipliers, Undecided

Verdicts = dict[str, bool | None]
LABELS = ("s", "m", "lifted", "c", "d")


def stationarity(activity: Activity, tolerance: float, clock: Clock) -> tuple[Verdicts, Multipliers | None]:
    """A verdict for each label, and multipliers for the first of S, M, lifted and C that holds."""
    if activity.kinked_objective:
        return dict.fromkeys(LABELS), None
    problem = MultiplierProblem(activity, tolerance, clock)
    if (evidence := problem.without_multipliers()) is not None:
        return dict.fromkeys(LABELS, True), evidence

    kinks = problem.at_kinks()
    same_sign = problem.at_biactive_pairs((POSITIVE, POSITIVE), (NEGATIVE, NEGATIVE))
    # Each implies the next. C alone may use the whole of Clarke's interval at |x_i| = ν.
    ladder = {
        "s": problem.at_biactive_pairs((POSITIVE, POSITIVE)) + kinks,
        "m": problem.at_biactive_pairs(*M_SIGNS) + kinks,
        "lifted": same_sign + kinks,
        "c": same_sign,
    }
    verdicts: Verdicts = {}
    for label, choices in ladder.items():
        try:
            evidence = evidence or problem.find(choices)
            verdicts[label] = evidence is not None
        except Undecided:
            verdicts[label] = None
    for weaker, stronger in (("c", "lifted"), ("lifted", "m"), ("m", "s")):
        if verdicts[weaker] is False:
            verdicts[stronger] = False
    needs_every_piece = kinks and verdicts["lifted"] is not False
    verdicts["d"] = _for_every_piece(problem, same_sign, kinks) if needs_every_piece else verdicts["lifted"]
    if activity.smooth:
        return verdicts, evidence
    # A row without a derivative allows no verdict, but for one whose multipliers make no use of that row.
    if evidence is None or evidence.rows[activity.kinked_rows].any():
        return dict.fromkeys(LABELS), None
    verdicts = {label: verdict or None for label, verdict in verdicts.items()}
    return verdicts, evidence


def _for_every_piece(problem: MultiplierProblem, signs: list[Choice], kinks: Sequence[Choice]) -> bool | None:
    # The steep piece is the one that usually fails, and it comes first.
    options = [kink.boxes for kink in kinks]
    try:
        return all(
            problem.find(signs + [Choice(kink.unknowns, [box]) for kink, box in zip(kinks, boxes)]) is not None
            for boxes in product(*options)
        )
    except Undecided:
        return None
