"""Starting runs: in one process, as local processes, or for nodes that attach from elsewhere."""
