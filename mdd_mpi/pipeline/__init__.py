"""The runs: plan, transform, choose λ, solve, save progress, gather, sweep."""
