"""What the FITS standard says: HDUs, header cards and coordinates."""
