"""What all parts share: being found by name, and declaring their own keys."""
