"""What may be wrong with a list of stations: its order, a place, or a repeat."""

import re
from collections import Counter
from collections.abc import Sequence

import numpy as np
from scipy.spatial import KDTree

from sklfts._core.linalg import ROUNDING
from sklfts._core.notices import warn
from sklfts._core.rolling import mean_of
from sklfts._core.typing import Array
from sklfts._core.validation import has_readings
from sklfts.exceptions import LayoutWarning
from sklfts.preprocessing._surface._plane import linked_groups

#: A word in more than this share of the labels is a prefix, and no part of an id.
_PREFIX = 0.75
#: A network's spacing is the median distance to the fourth neighbour, which is about
#: an edge of its mesh even if each station is listed three times.
_NEIGHBOURS = 4
#: Sites within this share of the spacing are one place. The closest distinct stations
#: of the German ozone network are twice as far apart.
_CLOSE = 0.01
#: So are sites within the first share, if their readings differ by less than the second
#: of what is usual: on this many days, lest it be chance, or else not at all.
_NEAR, _ALIKE, _DAYS = 0.5, 0.15, 5
#: More places than this number and this share, far from the rest, are a second cluster.
_FEW, _FEW_SHARE = 3, 0.03
#: Far is this many times the radius of the rest, and the second over their number more:
#: a small network is ragged by chance.
_FAR, _RAGGED = 2, 15


def _keys(labels: Sequence[str]) -> list[str]:
    """Spell ids alike: 7, "007", "7.0", "X7", and "pm10_7" if most have that prefix."""
    plain = (re.sub(r"^x(?=\d)|\.0$", "", label.casefold()) for label in labels)
    words = [re.findall(r"[^\W_]+", re.sub(r"(?<!\d)0+(?=\d)", "", k)) for k in plain]
    counts = Counter(word for own in words for word in set(own))
    common = {word for word, count in counts.items() if count > _PREFIX * len(words)}
    return [" ".join(word for word in own if word not in common) for own in words]


def check_order(name: str, got: list[str], expected: list[str]) -> None:
    """Refuse labels that show the stations in another order; warn of unknown ones.

    Row numbers are no ids, and other numbers may be shared by chance. So they count
    only if most are shared, and are refused only if they are shuffled.
    """
    if got == expected or len(got) != len(expected):
        return
    ours, theirs, positions = (
        _keys(got),
        _keys(expected),
        set(map(str, range(len(got)))),
    )
    shared = set(ours) & set(theirs) - {""}
    numbers = all(map(str.isdigit, shared))
    by_chance = numbers and 2 * len(shared) <= len(got)
    if set(got) != set(expected) and (
        by_chance or positions in (set(ours), set(theirs))
    ):
        return
    moved = [i for i, key in enumerate(ours) if key in shared and key != theirs[i]]
    unknown = [label for label, key in zip(got, ours) if key not in shared]
    said = f"{name} has labels that locations lacks: {', '.join(unknown[:5])}."
    shuffled = [k for k in ours if k in shared] != [k for k in theirs if k in shared]
    if moved and (shuffled or not numbers):
        raise ValueError(
            f"{name} must list the stations in the order of locations; got "
            f"{got[moved[0]]} in the place of {expected[moved[0]]}. "
            + (said if unknown else "Select them by the index of locations.")
        )
    if unknown:
        warn(LayoutWarning, f"{said} Its columns are taken in the order of locations.")


def far_from_the_rest(stations: Array) -> Array:
    """Return the stations in the few places that lie far outside all the others."""
    places = np.unique(stations, axis=0)
    centre, most = np.median(places, axis=0), max(_FEW, int(_FEW_SHARE * len(places)))
    radii = np.sort(np.hypot(*(places - centre).T))
    for n_rest in range(max(len(places) - most, _FEW + 1), len(places)):
        if radii[n_rest] > (_FAR + _RAGGED / n_rest) * radii[n_rest - 1]:
            return np.flatnonzero(np.hypot(*(stations - centre).T) >= radii[n_rest])
    return np.zeros(0, dtype=int)


def merge_repeats(sites: Array, readings: Array) -> Array:
    """Give the mean of sites that repeat one place to the first, and NaN to the others.

    Each predicts the other, which cross-validation would take for a lack of noise.
    """
    active = np.flatnonzero(~np.isnan(readings).all(axis=0))
    if len(active) <= _NEIGHBOURS:
        return readings
    values, tree = readings[:, active], KDTree(sites[active])
    distances, neighbours = tree.query(tree.data, _NEIGHBOURS + 1)
    spacing, usual = np.median(distances[:, -1]), values - values[:, neighbours[:, -1]]
    limit = _ALIKE * mean_of(np.abs(usual))
    pairs = [tree.query_pairs(_CLOSE * spacing, output_type="ndarray")]
    for other, distance in zip(neighbours.T[1:], distances.T[1:]):
        near = np.flatnonzero(distance < _NEAR * spacing)
        apart = np.abs(values[:, near] - values[:, other[near]])
        days = np.sum(~np.isnan(apart), axis=0)
        allowed = limit * np.select([days >= _DAYS, days > 0], [1, ROUNDING])
        alike = near[mean_of(apart, axis=0) < allowed]
        pairs.append(np.c_[alike, other[alike]])
    groups, merged = linked_groups(np.vstack(pairs), len(active)), readings.copy()
    for group in np.flatnonzero(np.bincount(groups) > 1):
        members = active[groups == group]
        days, merged[:, members] = has_readings(readings[:, members]), np.nan
        merged[days, members[0]] = mean_of(readings[:, members], axis=1)[days]
    return merged
