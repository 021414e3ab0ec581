"""From arrays of randomizations to errors, bands and answers."""
