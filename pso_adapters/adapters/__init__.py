"""Private: translation between each host and the engine. No swarm maths lives here."""
