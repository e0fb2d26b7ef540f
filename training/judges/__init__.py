"""The judges. Each module measures candidates on examples of its kind, and `committee` fits a network to them."""
