"""Ray, and the pool of actors on it."""
