"""What every other folder stands on: errors, notes, options and the formats of numbers."""
