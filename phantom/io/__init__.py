"""Every file format, ending in a recording, a scan or a stream of frames."""
