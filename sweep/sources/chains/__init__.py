"""Hard cores in equilibrium, from Markov chains."""
