"""From a file, or a mapping with the same keys, to a validated experiment."""
