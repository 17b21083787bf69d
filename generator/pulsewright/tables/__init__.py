"""The integer tables, the file that stores them, and the settings that all targets share."""
