"""Laws of mortality, life expectancy and simulation: arrays in, arrays out."""
