"""One step of the loop: the strategies, their candidates and their maximisers."""
