"""Works out from the traffic alone which bus a capture holds, and which probe is which."""
