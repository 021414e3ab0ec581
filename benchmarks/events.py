"""Rare events X ≤ 0 with known chances. They are from the reliability problems of TNO's challenge, as OpenTURNS's
otbenchmark has them; the chances are by quadrature, as several of the published ones are wrong."""

from typing import NamedTuple


class Event(NamedTuple):
    expression: str
    inputs: dict
    chance: float

    @property
    def config(self):
        return {"model": {"type": "formula", "expression": self.expression, "inputs": self.inputs}, "thresholds": [0]}


def normals(**parameters):
    return {name: {"dist": "normal", "mean": mean, "sd": sd} for name, (mean, sd) in parameters.items()}


STANDARD = normals(A=(0, 1), B=(0, 1))
BOWL = "3 + 0.1 * (A - B)^2"
EVENTS = {
    "A curved surface": Event("2.5 - (A + B) / sqrt(2) + 0.1 * (A - B)^2", STANDARD, 4.207305511e-3),
    "A product": Event("A * B - 146.14", normals(A=(78064, 11710), B=(0.0104, 0.00156)), 1.453294655e-7),
    "Four corners": Event("12.5 - abs(A * B)", STANDARD, 8.035085965e-7),
    "Two limits at once": Event("max(A^2 - 8 * B + 16, B - 16 * A + 32)", STANDARD, 4.148566294e-5),
    "Four branches": Event(
        f"min({BOWL} - (A + B) / sqrt(2), {BOWL} + (A + B) / sqrt(2), 7 / sqrt(2) + A - B, 7 / sqrt(2) - A + B)",
        STANDARD,
        2.222795066e-3,
    ),
    "A wavy surface": Event(
        "sin(2.5 * A) + 2 - (A^2 + 4) * (B - 1) / 20", normals(A=(1.5, 1), B=(2.5, 1)), 3.132048569e-2
    ),
    "A condition": Event("where(C <= 5, A - B - C, C - B)", normals(A=(10, 0.5), B=(0, 1), C=(4, 1)), 2.690843952e-7),
    "Twenty exponentials": Event(
        " + ".join(f"E{j}" for j in range(20)) + " - 8.951",
        {f"E{j}": {"dist": "exponential", "mean": 1} for j in range(20)},
        9.906030725e-4,
    ),
}
