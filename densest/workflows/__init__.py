"""One module for each command's job, and the parts that they share."""
