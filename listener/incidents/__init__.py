"""Cards, their state machine and the procedure profiles. Pure: the clock is passed in."""
