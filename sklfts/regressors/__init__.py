"""Row-by-row regressors, one model a file. Import them from ``sklfts``."""
