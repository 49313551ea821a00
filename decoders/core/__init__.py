"""The types that every decoder shares: edges, transfers, the target and the result."""
