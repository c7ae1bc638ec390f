"""One fit of one series, and the log of out-of-sample forecasts."""
