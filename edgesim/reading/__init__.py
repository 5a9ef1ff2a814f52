"""Text, units, numbers, time stamps and tables, as people write and save them."""
