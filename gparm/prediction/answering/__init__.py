"""From a query to scored answers: the votes of the rules, the evidence of each answer, and its ranking."""
