"""Tables, figures, pages, videos and folders."""
