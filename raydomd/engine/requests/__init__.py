"""What a rule can ask of the network. Each kind has a file, which serves, counts and prices it."""
