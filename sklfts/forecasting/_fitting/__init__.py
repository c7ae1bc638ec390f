"""From what a user hands in to one fit: history, calendar, screening and rows."""
