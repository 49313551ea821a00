"""The suppliers' inspection criteria, and judging a flaw or a reading against them."""
