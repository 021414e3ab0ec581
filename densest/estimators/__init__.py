"""Density estimators. A method derives its candidates from the model, or refuses with the reason."""

from densest.estimators import auto
from densest.estimators.base import Method
from densest.estimators.conditional import cde
from densest.estimators.ratios import glr, glr_u, lrde
from densest.estimators.smoothers import histogram, kde

METHODS: dict[str, Method] = {
    "histogram": Method("Histogram", histogram.candidates, unbiased=False),
    "kde": Method("KDE", kde.candidates, unbiased=False),
    "cde": Method("CDE", cde.candidates, ("hide", "direction")),
    "lrde": Method("LRDE", lrde.candidates, ("center", "hide")),
    "glr": Method("GLR", glr.candidates, ("inputs", "center", "hide")),
    "glr-u": Method("GLR-U", glr_u.candidates, ("inputs", "center", "hide")),
    "auto": Method("Auto", lambda problem, _: auto.candidates(problem, METHODS), unbiased=False, automatic=True),
}
