"""A radial feeder with no coordinates, for the report's map."""

import math
import random

from koopgrid.study.report.feeder_map import Bus


def random_tree(count):
    chance = random.Random(1)
    links = [()] + [(index - 1 if chance.random() < 0.7 else chance.randrange(index),) for index in range(1, count)]
    return [Bus(str(index), math.nan, math.nan, 1.0, 1, own) for index, own in enumerate(links)]
