"""The part of the checker that looks across routes: visits, the fleet, constraints and decisions."""
