"""What every layer may use: errors, limits, random streams, wording and the version."""
