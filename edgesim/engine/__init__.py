"""What happens to a world under plans."""
