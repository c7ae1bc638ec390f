"""Draw the picture of the README from its first example: python docs/draw_readme.py"""

import doctest
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

DOCS = Path(__file__).parent


def first_example() -> dict[str, Any]:
    """Run the README's code up to the picture, and return the names that it sets."""
    text = (DOCS.parent / "README.rst").read_text("utf-8").partition(".. image::")[0]
    names: dict[str, Any] = {}
    exec(doctest.script_from_examples(text), names)
    return names


def draw(names: dict[str, Any]) -> Figure:
    """Draw the last week's curves side by side, each with its forecast."""
    actual, forecast = names["y"][-7:], np.asarray(names["forecast"])
    figure = Figure(figsize=(9, 2.4), layout="constrained")
    panels = figure.subplots(1, len(actual), sharey=True)
    for axes, (day, readings), made in zip(panels, actual.iterrows(), forecast):
        axes.plot(readings.to_numpy(), ".", color="0.3", markersize=4, label="readings")
        axes.plot(made, color="tab:blue", label="forecast from the days before")
        axes.set(xticks=[0, 12], xticklabels=["0:00", "12:00"])
        axes.set_title(f"{day:%a} {day.day} {day:%b}", fontsize="medium")
        axes.spines[["top", "right"]].set_visible(False)
    panels[0].set_ylabel("load")
    legend = panels[0].get_legend_handles_labels()
    figure.legend(*legend, loc="outside lower center", ncols=2, frameon=False)
    return figure


if __name__ == "__main__":
    draw(first_example()).savefig(DOCS / "readme.png", dpi=110)
