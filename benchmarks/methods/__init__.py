"""What is optimising: our sampler, its ablations, the method of the paper, and the peers."""
