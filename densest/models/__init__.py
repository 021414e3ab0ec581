"""Models: inputs in, X out, and whatever else each can offer an estimator."""
