"""From files to tables: archives, encodings, separators, headers and binary formats."""
