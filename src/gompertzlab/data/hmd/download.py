"""Fetch the HMD files that the notebooks need, with the user's own login."""

import os
from collections.abc import Callable, Iterator
from html.parser import HTMLParser
from pathlib import Path
from urllib.parse import urlsplit

import requests

from ..populations import NAMES
from ..text import check_size
from .catalogue import COHORT_POPULATIONS, ITEMS, MERGED, File, open_files
from .parse import parse

SITE = "https://www.mortality.org"
_TOKEN = "__RequestVerificationToken"


class DownloadError(RuntimeError):
    """The site refused, failed or did not answer. Files already fetched are kept."""


class _TokenFinder(HTMLParser):
    token: str | None = None

    def handle_starttag(self, tag: str, attrs: list[tuple[str, str | None]]) -> None:
        if tag == "input" and dict(attrs).get("name") == _TOKEN:
            self.token = dict(attrs).get("value")


def lacking(folder: Path, populations: list[str] | None = None) -> list[tuple[str, str]]:
    """The populations and items that the notebooks need and `folder` does not hold."""
    if unknown := [code for code in populations or [] if code not in NAMES]:
        raise ValueError(f"unknown population {unknown[0]!r}: the HMD's are {', '.join(NAMES)}")
    with open_files([folder] if folder.is_dir() else []) as files:
        have = {(file.population, file.item) for file in files if file.grouping == (1, 1)}
    return [
        (code, item)
        for code in populations or NAMES
        for item in ITEMS["period"] + (ITEMS["cohort"] if code in COHORT_POPULATIONS else ())
        if not {(code, item), (MERGED, item)} & have
    ]


def download(
    folder: Path,
    login: Callable[[], tuple[str, str]],
    populations: list[str] | None = None,
    site: str = SITE,
    timeout: float = 60,
) -> Iterator[Path]:
    """Fetch what is lacking, yielding each file once it is whole. Calls `login` only if needed."""
    address = urlsplit(site)
    local = address.hostname in ("127.0.0.1", "localhost", "::1")
    if address.scheme != "https" and not local:
        raise ValueError(f"a password is sent only over https, not to {site}")
    if not (wanted := lacking(folder, populations)):
        return
    email, password = login()
    with requests.Session() as session:
        session.trust_env = not local  # no proxy stands between us and this computer
        try:
            _log_in(session, site.rstrip("/"), email, password, timeout)
            folder.mkdir(parents=True, exist_ok=True)
            for code, item in wanted:
                url = f"{site.rstrip('/')}/File/GetDocument/hmd.v6/{code}/STATS/{item}.txt"
                yield _fetch(session, url, folder, code, item, timeout)
        except requests.Timeout:
            raise DownloadError(f"{site} did not answer within {timeout:g} s; try again") from None
        except requests.RequestException as error:
            raise DownloadError(f"the download from {site} failed: {error}") from None


def _log_in(
    session: requests.Session, site: str, email: str, password: str, timeout: float
) -> None:
    url, finder = f"{site}/Account/Login", _TokenFinder()
    page = session.get(url, timeout=timeout)
    page.raise_for_status()
    finder.feed(page.text)
    if not finder.token:
        raise DownloadError(f"{url} is not the login form we know; download the files by hand")
    form = {"Email": email, "Password": password, _TOKEN: finder.token}
    # A redirect is not followed, since one could repeat the password to another host.
    answer = session.post(url, form, timeout=timeout, allow_redirects=False)
    if answer.status_code in (400, 401, 403) or 'name="password"' in answer.text.lower():
        raise DownloadError("the login failed; check your e-mail address and password")
    answer.raise_for_status()


def _fetch(
    session: requests.Session, url: str, folder: Path, code: str, item: str, timeout: float
) -> Path:
    target = folder / f"{code}.{item}.txt"
    draft = folder / f".{target.name}.{os.getpid()}.part"
    try:
        with session.get(url, timeout=timeout, stream=True) as answer, draft.open("wb") as file:
            answer.raise_for_status()
            for chunk in answer.iter_content(1 << 16):
                file.write(chunk)
                check_size(url, file.tell())
        if draft.read_bytes().lstrip()[:1] == b"<":
            raise DownloadError("the login failed: the site sent a web page in place of data")
        table = parse(File(url, item, code, lambda: draft.open("rb"), 0, (1, 1)), None)[code]
        if table["width"].iloc[-1] != float("inf"):  # every HMD file ends with the open age group
            raise DownloadError(f"{url} arrived cut short; try again")
        return draft.replace(target)
    finally:
        draft.unlink(missing_ok=True)
