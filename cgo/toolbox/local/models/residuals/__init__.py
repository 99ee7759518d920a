"""What a descent on models does otherwise when the objective is the cost of residuals."""
