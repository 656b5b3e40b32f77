"""Bytes and boxes of pixels, read within limits and with no idea of what they mean."""
