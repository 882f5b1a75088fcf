"""What data say without a law: life tables, the empirical LAR, splines and broken lines."""
