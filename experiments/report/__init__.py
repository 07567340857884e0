"""`report.html`: what it is made from, its figures and its text."""
