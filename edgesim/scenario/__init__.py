"""From what the user wrote to a system and its workload."""
