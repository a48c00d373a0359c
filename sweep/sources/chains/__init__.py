"""Equilibrium configurations of particles with hard cores, by Metropolis chains."""
