"""Download a third-party file, and try again after a failure that may pass."""

import logging
import sys
from pathlib import Path
from time import sleep
from urllib.parse import urlsplit

import pooch
import requests
import tenacity

from rlsbook.datasets.registry import DataFile

_TIMEOUT_SECONDS = 5.0
_TRIES = 5
_LONGEST_WAIT_SECONDS = 60
_TOO_MANY_REQUESTS = 429
_NO_ANSWER = (requests.ConnectionError, requests.Timeout)

#: Why each address, or each whole host, was given up. This process does not go back to it.
_failures: dict[str, str] = {}


def download(file: DataFile, cache: Path) -> str:
    """Fetch a file into the folder ``cache``, and return why that failed, or nothing."""
    host, target = urlsplit(file.url).netloc, cache / file.name
    if known := _failures.get(file.url) or _failures.get(host):
        return known

    def announce(state: tenacity.RetryCallState) -> None:
        reason = _reason(_error(state), cache)
        print(f"{file.name}: {reason}. Trying again in {_wait(state)} s.", file=sys.stderr)

    retrying = tenacity.Retrying(
        retry=tenacity.retry_if_exception(_may_pass),
        stop=tenacity.stop_after_attempt(_TRIES),
        wait=_wait,
        sleep=sleep,
        before_sleep=announce,
        reraise=True,
    )
    logger = pooch.get_logger()
    level = logger.level
    logger.setLevel(logging.ERROR)
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        get = pooch.HTTPDownloader(timeout=_TIMEOUT_SECONDS)
        retrying(pooch.retrieve, file.url, file.sha256, target.name, target.parent, downloader=get)
        return ""
    except (OSError, ValueError) as error:
        whole_host = isinstance(error, _NO_ANSWER) or _status(error) == _TOO_MANY_REQUESTS
        reason = _failures[host if whole_host else file.url] = _reason(error, cache)
        return reason
    finally:
        logger.setLevel(level)


def _may_pass(error: BaseException) -> bool:
    if status := _status(error):
        return status in (408, _TOO_MANY_REQUESTS) or status >= 500
    # pooch's ValueError is a wrong checksum, which is all that shows of some broken downloads.
    return isinstance(error, requests.RequestException | ValueError)


def _wait(state: tenacity.RetryCallState) -> int:
    """Return the seconds that the server asks for, or else twice as many after each failure."""
    response = getattr(_error(state), "response", None)
    asked = "" if response is None else response.headers.get("Retry-After", "")
    seconds = int(asked) if asked.isdecimal() else 2 ** (state.attempt_number - 1)
    return min(seconds, _LONGEST_WAIT_SECONDS)


def _error(state: tenacity.RetryCallState) -> BaseException | None:
    return state.outcome.exception() if state.outcome else None


def _status(error: BaseException | None) -> int | None:
    response = error.response if isinstance(error, requests.HTTPError) else None
    return None if response is None else response.status_code


def _reason(error: BaseException | None, cache: Path) -> str:
    if status := _status(error):
        return f"the server answered with status {status}"
    if isinstance(error, _NO_ANSWER):
        return "the server did not answer"
    if isinstance(error, requests.RequestException):
        return "the download broke off"
    if isinstance(error, OSError):
        return f"the cache {cache} cannot be written ({error.strerror or error})"
    return "the download has the wrong checksum"
