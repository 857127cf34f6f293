"""Looking at every rule cheaply: which sides there are, who matches them, and which pairs pass the screen."""
