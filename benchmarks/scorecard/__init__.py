"""The default forecaster on every kind of series, beside simple rules and a release."""
