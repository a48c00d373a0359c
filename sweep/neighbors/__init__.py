"""Systems of particles, and who touches whom. Ask a `System`; which search serves it is private."""
