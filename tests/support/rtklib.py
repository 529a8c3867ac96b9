"""Shorthands for calling RTKLIB through pyrtklib5."""

import pyrtklib5 as rtklib

from scintrtk_edge.core.gnss.time import WEEK_S


def doubles(values):
    array = rtklib.Arr1Ddouble(len(values))
    for position, value in enumerate(values):
        array[position] = value
    return array


def listed(array, count):
    return [array[position] for position in range(count)]


def gps_time(time_s):
    return rtklib.gpst2time(int(time_s // WEEK_S), time_s % WEEK_S)
