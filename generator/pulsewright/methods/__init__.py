"""One file for each modulation method."""
