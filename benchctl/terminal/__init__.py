"""All that is drawn in the terminal, and the prompts."""
