"""Who touches whom, and the clusters, for any particles."""
