"""Which calculation each route runs, and how the docs page presents it."""
