"""Sphinx settings. ``make docs`` builds the manual into ``docs/_build``."""

import logging

import sklfts

# The theme's pygments styles turn on INFO messages for every library.
logging.getLogger("skfem").setLevel(logging.WARNING)

project = "sklfts"
author = copyright = "The sklfts developers"
release = sklfts.__version__

extensions = [
    "matplotlib.sphinxext.plot_directive",
    "numpydoc",
    "sphinx.ext.autodoc",
    "sphinx.ext.autosummary",
]
exclude_patterns = ["_build", "_templates"]
templates_path = ["_templates"]
html_theme = "furo"

autodoc_typehints = "none"
numpydoc_show_class_members = False
plot_include_source = True
plot_formats = [("png", 100)]
plot_html_show_formats = plot_html_show_source_link = False
plot_rcparams = {"figure.figsize": (8, 3.5), "savefig.bbox": "tight"}
plot_apply_rcparams = True
