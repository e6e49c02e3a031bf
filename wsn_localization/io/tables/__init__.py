"""Tables as people save them: find the header, name the columns, and read the cells."""
