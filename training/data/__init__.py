"""Examples with a known truth: scenes that are photographed or drawn, and fringes that are simulated or real."""
