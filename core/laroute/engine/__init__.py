"""The master, column generation, cutting and tree search. Internal, but for `Result`."""
