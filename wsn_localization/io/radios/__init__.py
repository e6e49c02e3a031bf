"""What radios print on a serial port: a parser for each format, for captures and for ports."""
