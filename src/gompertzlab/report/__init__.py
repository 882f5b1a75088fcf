"""The figure theme, saving exhibits, the scorecard, and running notebooks."""
