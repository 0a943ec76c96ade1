"""The part of the checker that follows one route: its rules, its detours and its times."""
