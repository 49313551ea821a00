"""The simulated analyzer, and the stand-ins of the other instruments."""
