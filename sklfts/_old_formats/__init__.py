"""Open what earlier releases stored. No other package knows of their formats.

A pickle names each class by its module, so the old names of moved modules stay
importable. An object's old state is brought up to date as it is unpickled.
"""

import inspect
from typing import Any

from sklfts._core import stored
from sklfts._old_formats import _forecasters, _modules, _regressors


def _upgrade(instance: Any, state: dict[str, Any], number: int) -> dict[str, Any]:
    """Return today's state of an object that was stored in the format ``number``."""
    parameters = inspect.signature(type(instance)).parameters
    defaults = {k: p.default for k, p in parameters.items() if p.default is not p.empty}
    state = defaults | state
    if number == 1:
        _regressors.from_format_1(instance, state)
    convert = {1: _forecasters.from_format_1, 2: _forecasters.from_format_2}[number]
    return convert(instance, state)


def install() -> None:
    """Let plain ``pickle.load`` open the older formats."""
    _modules.install()
    stored.upgrades.append(_upgrade)
