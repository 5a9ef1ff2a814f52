"""What a task would cost at each site, given the backlog and the load seen so far."""
