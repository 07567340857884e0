"""What the commands share: start-up and exit statuses (`launch.py`), and printing results."""
