"""Which cases of a long test `make test` runs."""

import random
from collections import Counter


def fair_sample(cases, count, seed):
    """Return the places of this many cases, in which no value comes again before the others have.

    Each case is a dict of arguments. Ties go by the seed, so that tests differ in their choice.
    """
    values = [[(name, _label(value)) for name, value in case.items()] for case in cases]
    left, used, chosen = list(range(len(cases))), Counter(), set()
    random.Random(seed).shuffle(left)
    for _ in range(count):
        left.remove(best := min(left, key=lambda place: sum(used[v] for v in values[place])))
        used.update(values[best])
        chosen.add(best)
    return chosen


def _label(value):
    return value if isinstance(value, str | int | float) else id(value)
