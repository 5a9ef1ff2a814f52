"""Finding policies by name, and the ones that wrap a file or another policy."""
