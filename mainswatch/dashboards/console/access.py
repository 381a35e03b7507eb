"""Who is asking: passwords, signed session cookies, and a brake on guessing."""

import base64
import hashlib
import hmac
import json
import secrets
import time
from collections import OrderedDict
from functools import cached_property
from typing import NamedTuple

from mainswatch.site.console import Console
from mainswatch.store import Store
from mainswatch.store.memory import Memory

_DAY_S = 86400
# A wall screen should not ask again each month; it can change nothing.
_SESSION_S = {"operator": 30 * _DAY_S, "viewer": 365 * _DAY_S}
_GUESSES = 10
_GUESSES_WITHIN_S = 300
_CLIENTS_REMEMBERED = 10_000
_LONGEST_NAME = 60


class User(NamedTuple):
    role: str
    name: str | None = None

    @property
    def may_change(self) -> bool:
        return self.role == "operator"

    @property
    def session_s(self) -> int:
        return _SESSION_S[self.role]


class TooManyGuessesError(Exception):
    """This client has to wait before it may try another password."""


class Access:
    def __init__(self, settings: Console, store: Store) -> None:
        given = {"operator": settings.password, "viewer": settings.viewer_password}
        self._passwords = {
            role: secret.get_secret_value().encode() for role, secret in given.items() if secret
        }
        self._memory = Memory(store.state, "console", version=1)
        self._wrong_guesses: OrderedDict[str, list[float]] = OrderedDict()

    @property
    def is_open(self) -> bool:
        return not self._passwords

    @property
    def cookie_name(self) -> str:
        """Its own for each site, since cookies do not tell ports apart."""
        return f"mainswatch-{hashlib.sha256(self._key).hexdigest()[:8]}"

    def sign_in(self, client: str, name: str, password: str) -> User | None:
        now = time.monotonic()
        wrong = [at for at in self._wrong_guesses.get(client, ()) if now - at < _GUESSES_WITHIN_S]
        if len(wrong) >= _GUESSES:
            raise TooManyGuessesError
        for role, known in self._passwords.items():
            if hmac.compare_digest(password.encode(errors="replace"), known):
                return User(role, name.strip()[:_LONGEST_NAME] or None)
        self._wrong_guesses[client] = [*wrong, now]
        if len(self._wrong_guesses) > _CLIENTS_REMEMBERED:
            self._wrong_guesses.popitem(last=False)
        return None

    def from_basic(self, client: str, authorization: str) -> User | None:
        scheme, _, encoded = authorization.partition(" ")
        try:
            name, _, password = base64.b64decode(encoded).decode().partition(":")
        except ValueError:
            return None
        return self.sign_in(client, name, password) if scheme.lower() == "basic" else None

    def cookie(self, user: User) -> str:
        content = json.dumps([*user, int(time.time()) + user.session_s]).encode().hex()
        return f"{user.role}.{content}.{self._signature(user.role, content)}"

    def from_cookie(self, cookie: str) -> User | None:
        role, content, signature, *_ = [*cookie.split("."), "", ""]
        if role not in self._passwords or not cookie.isascii():
            return None
        if not hmac.compare_digest(signature, self._signature(role, content)):
            return None
        _, name, expires = json.loads(bytes.fromhex(content))
        return User(role, name) if time.time() < expires else None

    def _signature(self, role: str, content: str) -> str:
        """The password is part of the key, so changing it signs everybody out."""
        key = hmac.digest(self._key, self._passwords[role], "sha256")
        return hmac.digest(key, f"{role}.{content}".encode(), "sha256").hex()

    @cached_property
    def _key(self) -> bytes:
        """Kept, so that a restart signs nobody out."""
        if not self._memory.get(["session key"]):
            self._memory.put({"session key": secrets.token_bytes(32)})
        return self._memory.get(["session key"])["session key"]
