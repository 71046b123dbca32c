"""Central banks' interest rates."""
