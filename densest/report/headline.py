"""An estimate in a sentence or two, for a reader who will not look at a table."""

import math

from densest.report.names import Names
from densest.report.numbers import to_precision, typeset
from densest.store.results import Estimate

READABLE = 0.05  # of the coverage interval: numbers are rounded as if no standard error were smaller
MOST_THRESHOLDS = 2
LEAST_PERCENT = 1e-3  # a smaller probability reads better as odds


def headline(estimate: Estimate) -> str:
    return " ".join([_range(estimate), *_risks(estimate)]).strip()


def _range(estimate: Estimate) -> str:
    names, answers = Names.of(estimate.facts), estimate.facts.answers
    found = {name: (value, se) for name, value, se in estimate.rows("statistics") if math.isfinite(value)}
    if not (answers.coverage and {"symmetric_lower", "symmetric_upper"} <= found.keys()):
        return ""
    width = found["symmetric_upper"][0] - found["symmetric_lower"][0]

    def amount(statistic: str) -> str:
        value, se = found[statistic]
        rough = max(se, READABLE * width) if se or not answers.atoms else 0  # an atom keeps its digits
        is_about_zero = abs(value) < max(2 * se, rough / 100)
        return names.amount("0" if is_about_zero else typeset(to_precision(value, rough)))

    subject = names.name or f"The {names.kind}"
    average = f"is {amount('mean')} on average, and " if "mean" in found else ""
    low, high = amount("symmetric_lower"), amount("symmetric_upper")
    where = f"lies between {low} and {high}" if width else f"is {low}"
    chance = f"{'at least ' if answers.atoms else ''}{100 * answers.coverage:.10g}\N{NO-BREAK SPACE}%"
    return f"{subject} {average}{where} with a probability of {chance}."


def _risks(estimate: Estimate) -> list[str]:
    """Each threshold's less likely side."""
    names, sentences = Names.of(estimate.facts), []
    for x, below, above, se in estimate.rows("probabilities")[:MOST_THRESHOLDS]:
        event = f"{'exceeds' if above <= below else 'is at most'} {names.amount(typeset(f'{x:.15g}'))}"
        sentences.append(f"The probability that it {event} is {_chance(min(below, above), se)}.")
    return sentences


def _chance(probability: float, se: float) -> str:
    if not probability:
        return f"under {_chance(se, 0)}" if se else "0"
    about = "roughly " if se > 0.1 * probability else ""
    if probability >= LEAST_PERCENT:
        return f"{about}{100 * probability:.2g}\N{NO-BREAK SPACE}%"
    return f"{about}1 in {typeset(f'{1 / probability:.2g}')}"
