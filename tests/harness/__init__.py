"""Real servers on loopback, and clients that speak to them as users do."""
