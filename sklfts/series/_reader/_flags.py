"""Columns that say whether a reading is valid."""

import re

import numpy as np

from sklfts._core.notices import warn
from sklfts._core.typing import Array
from sklfts.exceptions import DataWarning
from sklfts.series._reader import _vocabulary as words
from sklfts.series._reader._cells import Column, Table
from sklfts.series._reader._messages import listing, quote
from sklfts.series._reader._names import all_words, has_word, is_word, main_words
from sklfts.series._reader._request import Request
from sklfts.series._reader._rows import where_hint

_MOST_LABELS = 20
_FLAG = f"{words.VALIDITY}|{words.INVALIDITY}|{words.FLAG}"


def _subject(name: str) -> set[str]:
    """Return the words of a name that say what a flag is about."""
    own = f"{_FLAG}|{words.FLAG_FILLER}|{words.FLAG_AFFIX}|not|non|nicht"
    return {word for word in main_words(name).split() if not is_word(own, word)}


def _is_flag(column: Column) -> bool:
    name, labels = main_words(column.name), set(map(all_words, column.specimens))
    spelled = any(is_word(f"{words.INVALIDITY}|valid", label) for label in labels)
    named = has_word(_FLAG, name) or (" " in name and has_word(words.FLAG_AFFIX, name))
    measured = any(re.fullmatch(r"-?\d+[.,]\d*[1-9]\d*", c) for c in column.specimens)
    return (spelled or named) and len(labels) <= _MOST_LABELS and not measured


def find_flags(table: Table) -> list[str]:
    """Return the columns of flags: on all readings, or named for one other column."""
    flags = [name for name, column in table.columns.items() if _is_flag(column)]
    others = [set(all_words(name).split()) for name in table.without(flags).names]
    return [
        name
        for name in flags
        if not (
            has_word(f"{_FLAG}|{words.FLAG_AFFIX}", main_words(name)) and _subject(name)
        )
        or any(_subject(name) <= own for own in others)
    ]


def flags_of(name: str, flags: list[str], header: list[str]) -> list[str]:
    """Return the flags of one column; of several of one name, the next to its right."""
    found: dict[str, str] = {}
    after = header[header.index(name) :]
    for flag in sorted(flags, key=lambda flag: flag not in after):
        named = has_word(f"{_FLAG}|{words.FLAG_AFFIX}", main_words(flag))
        if not named or _subject(flag) <= set(all_words(name).split()):
            found.setdefault(main_words(flag), flag)
    return [flag for flag in found.values() if flag != name]


def _verdicts(title: str, labels: list[str]) -> tuple[Array, Array, Array]:
    """Mark the labels that are surely bad, bad by the column's name, and sound."""
    spelled = [all_words(re.sub(r"[.,]0+$", "", label)) for label in labels]
    inverted = has_word(f"{words.INVALIDITY}|error|fehler", title)
    # V and N are valid and not; under "status", N is "not verified".
    lettered = set(spelled) - {""} == {"v", "n"} and not has_word("status", title)
    telling = inverted or lettered or has_word(words.VALIDITY, title)
    yes, no = (words.NO, words.YES) if inverted else (words.YES, words.NO)
    negative = np.array([telling and bool(re.match(r"-\d", k)) for k in labels])

    def are(vocabulary: str) -> Array:
        return np.array([is_word(f"(?:{vocabulary})(?: .*)?", k) for k in spelled])

    bad = are(f"{words.INVALIDITY}|{words.BAD}") | negative
    return bad, telling & are(no), are(words.SOUND) | (telling & are(yes) & ~negative)


def invalid_rows(flag: Column, name: str, present: Array, request: Request) -> Array:
    """Mark the rows that a flag calls invalid; warn of labels that may mean so."""
    labels = flag.texts.distinct
    if len(labels) > _MOST_LABELS:
        return np.zeros(len(present), dtype=bool)
    counts = np.bincount(flag.texts.codes[present], minlength=len(labels))
    # The "NO" of "NO valid" is the gas.
    title = [w for w in main_words(flag.name).split() if w not in _subject(flag.name)]
    bad, denied, sound = _verdicts(" ".join(title), labels)
    # Where most rows have a 0 and none a 1, it is more likely the code for no fault.
    coded = "0" in labels and "1" not in labels
    if not (coded and 2 * counts[denied].sum() > counts.sum()):
        bad |= denied
    known = request.habits.setdefault("invalid", {}).setdefault(flag.name, [])
    if request.is_later:
        bad |= np.isin(labels, known)
    else:
        known += np.array(labels)[bad].tolist()
    left = ~bad & (counts > 0)
    if not (sound & left).any() and left.any():
        sound[np.argmax(counts * left)] = True
    sound |= np.array([not label for label in labels])
    if (doubtful := left & ~sound).any():
        kept = [label for label, own in zip(labels, sound & left) if own]
        warn(
            DataWarning,
            f"Column {quote(flag.name)} flags {counts[doubtful].sum()} readings of "
            f"{quote(name)} with {listing(np.array(labels)[doubtful].tolist(), 5)}. If "
            "those are invalid, drop them with "
            f"{where_hint(request, flag.name, kept)}.",
        )
    invalid: Array = bad[flag.texts.codes]
    return invalid
