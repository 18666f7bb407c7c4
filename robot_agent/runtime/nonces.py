"""Random numbers that tell apart what two copies of one store would otherwise number alike."""

import os


def new_nonce() -> int:
    """Never 0, and always eight digits in hexadecimal."""
    return int.from_bytes(os.urandom(4)) | 1 << 31
