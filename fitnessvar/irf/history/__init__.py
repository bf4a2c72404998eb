"""Who moved a metric in the sample, and what it would have been without them."""
