"""Reads text, spreadsheet and array files, writes files, and runs tools. It knows no drive."""
