"""Pivotal rounding: from a coverage to one day's plan."""

import numpy as np

from gpuint.common.arrays import Floats

_WHOLE = 1e-9
"""A share this near to 0 or 1 is that, but for rounding."""


def draw_day(coverage: Floats, price: Floats, budget: float, random: np.random.Generator) -> list[int]:
    """Positions in ``coverage``, each with that chance and negatively correlated, unless the last does not fit.

    Two open places trade their spending at random, with no change in the mean, until one is whole or empty. The
    cheapest come last, so that what may be left over is small. Equal prices that sum to a whole number leave nothing.
    """
    shuffled = random.permutation(len(coverage))
    order = shuffled[np.argsort(-price[shuffled], kind="stable")].tolist()
    held, prices, chosen, carried = (coverage * price).tolist(), price.tolist(), [], None
    for place, draw in zip(order, random.random(len(order)).tolist(), strict=True):
        pair = [place] if carried is None else [carried, place]
        if carried is not None:
            up, down = (
                min(prices[carried] - held[carried], held[place]),
                min(held[carried], prices[place] - held[place]),
            )
            moved = up if draw * (up + down) < down else -down
            held[carried], held[place] = held[carried] + moved, held[place] - moved
        chosen += [each for each in pair if held[each] >= (1 - _WHOLE) * prices[each]]
        carried = next((each for each in pair if _WHOLE < held[each] / prices[each] < 1 - _WHOLE), None)
    if carried is not None and random.random() * prices[carried] < held[carried]:
        chosen.append(carried)
    while sum(prices[each] for each in chosen) > budget * (1 + 1e-12):
        chosen.pop()
    return chosen
