"""What every other folder stands on: errors, notes, options and the formats of numbers."""

__version__ = "0.5.0"
