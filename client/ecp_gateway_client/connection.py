"""Speaks HTTP to one gateway, over a connection that is kept open and never uses a proxy."""

import json
import select
import threading
from http.client import HTTPConnection, HTTPException, HTTPSConnection
from typing import Any
from urllib.parse import urlencode, urlsplit


class GatewayError(Exception):
    """The gateway did not start, does not answer, or refused.

    `status` is the HTTP status, if any.
    """

    def __init__(self, message: str, status: int | None = None) -> None:
        super().__init__(message)
        self.status = status


class Connection:
    def __init__(self, url: str, token: str, timeout_seconds: float) -> None:
        address = urlsplit(url)
        if address.scheme not in ("http", "https") or not address.hostname:
            raise GatewayError(f"{url} is no console address; write it as http://127.0.0.1:8080")
        kind = HTTPSConnection if address.scheme == "https" else HTTPConnection
        self._http = kind(address.hostname, address.port, timeout=timeout_seconds)
        self._place, self._prefix = address.netloc, address.path.rstrip("/")
        self._headers = {"Authorization": f"Bearer {token}"}
        self._lock = threading.Lock()

    def ask(self, method: str, path: str, body: bytes | None = None, /, **query: object) -> Any:
        """Make a request, and return the answer's JSON. Any status but 200 raises `GatewayError`.

        A request is never retried, since an action might then be done twice.
        """
        given = {key: value for key, value in query.items() if value is not None}
        target = f"{self._prefix}{path}?{urlencode(given, doseq=True)}".removesuffix("?")
        with self._lock:
            # An idle connection that has something to read was closed by the gateway.
            if self._http.sock and select.select([self._http.sock], [], [], 0)[0]:
                self._http.close()
            try:
                self._http.request(method, target, body, self._headers)
                response = self._http.getresponse()
                data = response.read()
            except (OSError, HTTPException) as error:
                self._http.close()
                raise GatewayError(f"no answer from {self._place} to {path}: {error}") from error
        try:
            answer = json.loads(data)
        except ValueError:
            message = f"{path}: status {response.status}, and no JSON: {data[:200]!r}"
            raise GatewayError(message, response.status) from None
        if response.status != 200:
            reason = answer.get("error") or answer.get("summary") or answer.get("detail") or answer
            raise GatewayError(f"{path}: {reason}", response.status)
        return answer

    def close(self) -> None:
        self._http.close()
