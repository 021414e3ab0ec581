"""Computing randomizations: their random streams, and the threads, cluster and checkpoints that serve them."""
