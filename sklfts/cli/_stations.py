"""Where the stations are, and the border around them."""

import pandas as pd

from sklfts.preprocessing._surface import SurfaceSmoother
from sklfts.series._reader._cells import Table
from sklfts.series._reader._messages import listing
from sklfts.series._reader._names import has_word, main_words
from sklfts.series._reader._numbers import MissingCodes
from sklfts.series._reader._parse_numbers import parse_numbers
from sklfts.series._reader._read import load_table
from sklfts.series._reader._request import Request
from sklfts.series._reader._rows import comparable

#: The names of the two coordinates, for each kind that the smoother knows.
_AXES = {
    "lonlat": (
        r"lon|long|lng|longitud\w*|länge\w*|laenge|lengtegraad",
        r"lat|latitud\w*|breite\w*|breedtegraad",
    ),
    "plane": ("x|easting", "y|northing"),
}


def _coordinates(table: Table) -> tuple[str, list[str]]:
    for kind, axes in _AXES.items():
        found = [[n for n in table.names if has_word(k, main_words(n))] for k in axes]
        if all(found):
            return kind, [names[0] for names in found]
    raise ValueError(
        f"It must have the columns station,lon,lat; got {listing(table.names)}."
    )


def _locations(path: str, stations: pd.Index) -> tuple[str, pd.DataFrame]:
    table = load_table(path, Request.of(column=["lon", "lat"]))
    kind, axes = _coordinates(table)
    wanted, marks = list(map(comparable, stations)), {".": ".", ",": ","}
    places = pd.DataFrame(
        {n: parse_numbers(table, n, MissingCodes.of(None), None, marks) for n in axes}
    )
    # The stations' names are in the column that has most of them.
    labels = [pd.Index(table[n].texts.each(comparable, object)) for n in table.names]
    places["label"] = max(labels, key=lambda own: len(own.intersection(wanted)))
    places = places[places["label"].isin(wanted)].dropna().drop_duplicates()
    if len(twice := places["label"][places["label"].duplicated()]):
        raise ValueError(f"It has more than one place for {listing(twice, 5)}.")
    places = places.set_index("label").reindex(wanted).set_axis(stations)
    if len(lacking := stations[places.isna().any(axis=1)]):
        raise ValueError(
            f"It has no place for {listing(lacking, 5)}. Add them, or name the columns "
            "that are stations with --column."
        )
    return kind, places


def smoother_for(stations: pd.Index, path: str, border: str | None) -> SurfaceSmoother:
    """Return a smoother for ``stations``, whose places are in the table at ``path``."""
    try:
        kind, places = _locations(path, stations)
    except ValueError as error:
        raise ValueError(f"--stations {path!r}: {error}") from None
    smoother = SurfaceSmoother(
        places, boundary=border, output="coefficients", coordinates=kind
    )
    # A border that is elsewhere, or stations on one line, show before any long work.
    try:
        smoother._build_network(len(stations))
    except ValueError as error:
        subject, _, reason = str(error).partition(" ")
        if subject != "boundary":
            raise
        if cause := reason.partition("; could not")[2]:
            reason = f"must be GeoJSON; could not{cause}"
        raise ValueError(f"--border {reason}") from None
    return smoother
