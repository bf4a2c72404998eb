"""Links and their amounts: two fits behind one model and one result."""
