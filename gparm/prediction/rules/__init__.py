"""Learning the rules that propose answers, and the book that holds them."""
