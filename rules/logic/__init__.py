"""What a theory means: literals and rules, tiers, conflict and functions."""
