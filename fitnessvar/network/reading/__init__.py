"""From a file or a frame of dated links to the parts of a network."""
