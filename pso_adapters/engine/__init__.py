"""Private: the ask/tell loop, the space, ranking and stopping. It knows no variant or solver."""
