"""The data types, settings, errors and geometry that every other part uses."""
