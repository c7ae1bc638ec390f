"""Transformers of curves and surfaces. Import them from ``sklfts``."""
