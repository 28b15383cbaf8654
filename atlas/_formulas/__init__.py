"""What a paper prints about a model: its Jacobian, equilibria, conditions of stability and R0."""
