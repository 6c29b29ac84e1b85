"""Files: stored runs, users' matrices and exports. Nothing here names a scenario."""
