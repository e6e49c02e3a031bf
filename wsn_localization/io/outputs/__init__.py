"""What is written: tables in each format, positions, paths and the report."""
