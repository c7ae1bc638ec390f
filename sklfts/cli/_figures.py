"""Draw on a figure without a window, and return the bytes of its file."""

import io
from collections.abc import Callable
from pathlib import Path
from typing import Any

import pandas as pd

from sklfts.cli._messages import printable

_FORMATS = ("png", "svg", "pdf")


def _format(name: str) -> str:
    suffix = Path(name).suffix.lower().lstrip(".")
    if suffix not in _FORMATS:
        raise ValueError(f"--figure must end in .png, .svg or .pdf; got {name!r}.")
    return suffix


def check_figure(name: str) -> None:
    """Refuse a figure that could not be drawn, before any long work."""
    _format(name)
    try:
        import matplotlib  # noqa: F401
    except ImportError:
        raise ImportError(
            "The figure needs matplotlib: pip install matplotlib."
        ) from None


def _one_legend(figure: Any) -> None:
    """Put the entries of all axes below them, where they cover no curve."""
    entries: dict[str, Any] = {}
    for ax in figure.axes:
        handles, labels = ax.get_legend_handles_labels()
        entries.update(zip(labels, handles))
        ax.legend_ = None
    if entries:
        figure.legend(entries.values(), entries, loc="outside lower center", ncols=5)


def render(
    name: str, title: str, *panels: Callable[[Any], Any], maps: bool = False
) -> bytes:
    """Let each of ``panels`` draw on an axes of its own; ``maps`` lie side by side."""
    from matplotlib import rc_context
    from matplotlib.figure import Figure

    # The title comes from a file, where a dollar sign starts no formula.
    with rc_context({"text.parse_math": False, "text.usetex": False}):
        count = len(panels)
        size = (1 + 5 * count, 6.5) if maps else (9, 1 + 3 * count)
        figure = Figure(figsize=size, layout="constrained")
        axes = figure.subplots(*((1, count) if maps else (count, 1)), squeeze=False)
        figure.suptitle(printable(title)[:100])
        for draw, ax in zip(panels, axes.flat):
            draw(ax)
        if not maps:
            _one_legend(figure)
        file = io.BytesIO()
        figure.savefig(file, format=_format(name), dpi=120)
    return file.getvalue()


def draw_ranking(ranking: pd.DataFrame, baselines: list[str], ax: Any) -> None:
    """Draw each model's error as a bar, the best on top and the baselines grey."""
    colours = ["0.6" if name in baselines else "C0" for name in ranking.index]
    ax.bar_label(ax.barh(ranking.index, ranking["mse"], color=colours), fmt=" %.4g")
    ax.invert_yaxis()
    ax.margins(x=0.15)
    ax.set_xlabel("mean squared error of the backtest")
