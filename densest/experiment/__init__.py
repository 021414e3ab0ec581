"""From a validated experiment to stored results."""
