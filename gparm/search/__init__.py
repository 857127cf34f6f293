"""The search for frequent patterns and class pairs, written once over every back end."""
