"""The kinds of study: which jobs a repeat has, and how their results make a run."""
