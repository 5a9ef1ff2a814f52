"""Task graphs, as the field's tools write them."""
