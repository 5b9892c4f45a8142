"""The simulation itself: learners, coordinator and observer, behind any transport."""
