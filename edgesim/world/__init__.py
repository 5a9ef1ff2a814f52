"""What a seed draws, whatever the policy does: users, tasks, channels and outages."""
