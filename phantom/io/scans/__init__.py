"""DICOM files, pictures, videos and RF arrays, each read into one scan."""
