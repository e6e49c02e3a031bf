"""Files, bags and plots."""
