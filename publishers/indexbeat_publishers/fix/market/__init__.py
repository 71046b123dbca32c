"""What a session that is logged on may ask for, and the messages that answer it."""
