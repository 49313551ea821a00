"""The inspector's dialogue. No other part of inspection uses the bench."""
