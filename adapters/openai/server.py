"""A server's two routes, at whichever address it turns out to have them."""

import re
from contextlib import AbstractAsyncContextManager, AsyncExitStack, suppress
from dataclasses import dataclass
from typing import Any
from urllib.parse import urlsplit

import httpx

from adapters import http
from adapters.openai.errors import WrongAddress, error_for, raise_for_refusal, read_json
from bot.errors import BackendError, BadKey, Misconfigured


@dataclass(frozen=True)
class Model:
    name: str
    owner: str = ""
    aliases: tuple[str, ...] = ()


class Server:
    """A path with no version may be the API's own, as Open WebUI's is, or may lack its /v1."""

    def __init__(self, client: httpx.AsyncClient, url: str, headers: dict[str, str]) -> None:
        self._client, self._headers = client, headers
        base, _, query = url.partition("?")
        self._query = query and f"?{query}"
        exact = query or re.search(r"/v\d", urlsplit(base).path)
        # The likelier one comes first, and the first answer settles it.
        self._bases = [base] if exact else [base, f"{base}/v1"]

    async def models(self) -> list[Model] | None:
        """None if it does not say: not every server lists them, or lets every key see the list."""
        *plain, versioned = sorted(self._bases)
        for base in plain:
            with suppress(BackendError):
                if models := await self._list(base):
                    self._bases.sort()
                    return models
        self._bases.sort(reverse=True)
        return await self._list(versioned)

    async def complete(self, body: dict[str, Any], cleanup: AsyncExitStack) -> httpx.Response:
        """The reply to a request that was taken, unread, and open until `cleanup` closes."""
        failures = []
        for base in tuple(self._bases):
            try:
                async with AsyncExitStack() as attempt:
                    response = await attempt.enter_async_context(
                        self._call(
                            "POST", base, "chat/completions", json=body, timeout=http.PATIENT
                        )
                    )
                    await raise_for_refusal(response)
                    cleanup.push_async_exit(attempt.pop_all())
            except Misconfigured as error:
                failures.append(error)
            else:
                self._bases = [base]
                return response
        raise min(failures, key=lambda error: isinstance(error, WrongAddress))

    async def _list(self, base: str) -> list[Model] | None:
        async with self._call("GET", base, "models") as response:
            body = await read_json(response)
        if response.is_success:
            return _models(body)
        error = error_for(response.status_code, body)
        if response.status_code not in (403, 501) and (
            response.is_server_error or isinstance(error, BadKey)
        ):
            raise error
        return None

    def _call(
        self, method: str, base: str, route: str, **options: Any
    ) -> AbstractAsyncContextManager[httpx.Response]:
        url = f"{base}/{route}{self._query}"
        return http.exchange(self._client, method, url, headers=self._headers, **options)


def _models(body: Any) -> list[Model] | None:
    match body:
        case {"data": [*entries]} | [*entries]:
            return [_model(entry) for entry in entries if isinstance(entry, dict) and "id" in entry]
        case {"object": "list"}:  # Ollama's `data` is null until a model is pulled.
            return []
    return None


def _model(entry: dict[str, Any]) -> Model:
    aliases = entry.get("aliases")
    names = tuple(map(str, aliases)) if isinstance(aliases, list) else ()
    return Model(str(entry["id"]), str(entry.get("owned_by", "")), names)
