"""Loading the code of a user, for policies and for plug-ins alike."""
