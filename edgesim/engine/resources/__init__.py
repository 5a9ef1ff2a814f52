"""The kinds of resource, with a file for each. `platform.PROVIDERS` lists them."""
