"""The built-in policies. They use only what is open to a policy of your own."""
