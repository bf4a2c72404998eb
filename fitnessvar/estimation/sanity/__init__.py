"""What keeps a fit believable: weak priors, and checks on the story that it tells."""
