"""Models that score a phone's whole span at once."""
