"""What is read from a system of particles, and how its sums become estimates."""
