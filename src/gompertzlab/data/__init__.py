"""Readers, which all return the one tidy table of age, width, deaths and exposure."""
