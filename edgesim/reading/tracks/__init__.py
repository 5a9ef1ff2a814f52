"""Where users are over time, as the field's tools write it."""
