"""From a column of times to the periods of each row."""
