"""References that the product is checked against. Each says what, if anything, it shares with the product."""
