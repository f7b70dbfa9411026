"""The moves, topologies and operators that variants share."""
