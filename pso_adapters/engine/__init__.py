"""Private: swarm state, ask/tell and the operators that variants share."""
