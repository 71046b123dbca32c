"""What every request and answer passes through, whichever its route."""
