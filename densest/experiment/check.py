"""Which methods apply to a model, and why the others do not."""

import pandas as pd

from densest.errors import Refusal
from densest.estimators import METHODS
from densest.estimators.base import Options
from densest.experiment.prepare import log, pose, problem_warnings
from densest.experiment.spec import Experiment, Request


def check(experiment: Experiment) -> pd.DataFrame:
    """A row for each method as it would choose for itself, then one for each estimator in the config."""
    problem, rows = pose(experiment, evenly=True), []
    for warning in problem_warnings(problem):
        log.warning(warning)
    general = [
        Request(f"{name} (direction)" if direction else name, method, Options(direction=direction))
        for name, method in METHODS.items()
        for direction in ((False, True) if "direction" in method.keys else (False,))
    ]
    verdicts: dict[tuple[object, Options], tuple[bool, bool, str]] = {}
    for configured, requests in ((False, general), (True, experiment.requests)):
        for request in requests:
            if (key := (request.method, request.options)) not in verdicts:
                try:
                    found = request.method.candidates(problem, request.options)
                except Refusal as refusal:
                    verdicts[key] = False, False, str(refusal)
                else:
                    lines = [e.name + "".join(f", which {caveat}" for caveat in e.caveats) for e in found]
                    verdicts[key] = True, found[0].unbiased, "\n".join(lines)
            rows.append((request.label, configured, *verdicts[key]))
    return pd.DataFrame(rows, columns=["method", "configured", "applies", "unbiased", "detail"])
