"""What can go wrong in the network, and how messages are made smaller. One file each."""
