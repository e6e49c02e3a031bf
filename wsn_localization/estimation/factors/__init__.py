"""One file for each kind of measurement. A factor holds all m measurements of its kind."""
