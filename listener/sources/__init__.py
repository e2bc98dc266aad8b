"""Files, devices, sockets, uploads and folders, as timed chunks and metadata."""
