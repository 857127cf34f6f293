"""Given patterns on a graph: who matches, who is known, by how many branches, and by which walk."""
