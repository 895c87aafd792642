"""Message catalogues, a folder for each language and a file for each job."""
