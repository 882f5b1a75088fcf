"""The standard pictures of a fit."""
