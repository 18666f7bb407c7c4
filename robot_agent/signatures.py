"""Ed25519 signatures, by libsodium. A signing key is derived from the secret of an agent's links."""

from functools import lru_cache
from hashlib import blake2b

import msgspec
from nacl.exceptions import CryptoError
from nacl.signing import SigningKey, VerifyKey

CODE_BYTES = 5


def public_key(secret: str) -> bytes:
    return bytes(_signing_key(secret).verify_key)


def sign(secret: str, *content: object) -> bytes:
    """Begin the `content` with a word for its purpose, so that no signature can serve another.

    >>> signature = sign("secret", "order", "r1")
    >>> [is_signed(public_key("secret"), signature, "order", robot) for robot in ("r1", "r2")]
    [True, False]
    """
    return _signing_key(secret).sign(msgspec.msgpack.encode(content)).signature


def is_signed(key: bytes, signature: bytes, *content: object) -> bool:
    try:
        VerifyKey(key).verify(msgspec.msgpack.encode(content), signature)
    except CryptoError:
        return False
    return True


def authentication_code(secret: str, *content: object) -> bytes:
    """Far shorter than a signature, but only a holder of the same secret can check it."""
    data = msgspec.msgpack.encode(content)
    return blake2b(data, digest_size=CODE_BYTES, key=secret.encode(), person=b"code").digest()


@lru_cache(maxsize=64)
def _signing_key(secret: str) -> SigningKey:
    return SigningKey(blake2b(secret.encode(), digest_size=32, person=b"signing").digest())
