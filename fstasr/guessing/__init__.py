"""Guessing a word's phones from its letters (Fosler-Lussier 1999, section 5.5)."""
