"""The SimPy model: stations, pools and epochs."""
