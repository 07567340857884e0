"""What the commands share: start-up, progress and printing."""
