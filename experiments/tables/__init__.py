"""From records to feature tables."""
