"""What the user wrote: the schema, its checks and overrides."""
