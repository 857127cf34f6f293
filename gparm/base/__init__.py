"""What everything else stands on: errors, files, memory, threads, arrays and tables."""
