import numpy as np

LENGTH, WIDTH, THICKNESS = 100, 4, 2


def displacement(E, H, Y):
    """Gets one array per input, and returns one array."""
    return 4 * LENGTH**3 / (E * WIDTH * THICKNESS) * np.sqrt(Y**2 / THICKNESS**4 + H**2 / WIDTH**4)
