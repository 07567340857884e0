"""Finding QRS onset and T end: the study that scores times, not classes."""
