"""Sites and orders as arrays, timed as the real pipeline would run them."""
