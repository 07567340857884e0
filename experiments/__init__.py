"""What a user runs: specs, data sets, commands, statistics and the report."""

__all__: list[str] = []
