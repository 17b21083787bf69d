"""`simulate`: the generated modulator inside a field-oriented drive."""
