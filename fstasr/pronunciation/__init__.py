"""Learning how words are said: lexicons, rule probabilities and trees (Fosler-Lussier 1999)."""
