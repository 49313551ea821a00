"""From an open capture to a record: map the channels, decode, check."""
