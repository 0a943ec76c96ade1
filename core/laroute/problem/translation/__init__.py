"""The translation of a user's description into the edge costs and rules of each vehicle type's network."""
