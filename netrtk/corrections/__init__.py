"""From the state of the network to what a rover at some place needs."""
