"""Python clients of a running service. The top package exports their public names."""
