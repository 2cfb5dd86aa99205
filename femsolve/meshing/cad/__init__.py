"""Everything that calls Gmsh. These modules run only in the child process that `child` starts."""
