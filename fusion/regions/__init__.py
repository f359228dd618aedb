"""The sea divided among coordinators. Each runs Algorithm 1 on its own targets and on copies of those just outside."""
