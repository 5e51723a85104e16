"""What a problem is made of: assets, arrivals and a reward. Each is immutable, and checked when it is built."""
