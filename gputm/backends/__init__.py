"""Three back ends that do the same maths: `cuda`, `cpu`, and `reference`, which is the oracle."""
