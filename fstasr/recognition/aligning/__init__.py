"""Matching transcripts with a lexicon, and with their recordings."""
