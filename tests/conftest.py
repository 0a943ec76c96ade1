from hypothesis import settings

# Seeded, and without deadlines because a first call may compile a kernel.
settings.register_profile("laroute", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("laroute")
