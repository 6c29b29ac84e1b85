"""One thin command a file. Each imports its work only when it runs, so that --help is instant."""
