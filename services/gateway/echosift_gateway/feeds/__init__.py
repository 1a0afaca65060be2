"""What the gateway sends out by itself. Each feed is off until it is set.

`webhook` posts JSON. The other modules send tracks and alerts in the formats of security systems, and each of those
needs its extra.
"""

import warnings
from urllib.parse import urlsplit

from echosift.errors import InputError
from echosift.extras import require_extra
from echosift.runtime.settings import Settings
from echosift_gateway.feeds.link import Link


def configured_links(settings: Settings) -> list[Link]:
    """Raises if one cannot work as it is set. Nothing is connected yet."""
    links: list[Link] = []
    if settings.sapient_url:
        _, host, port = _address("ECHOSIFT_SAPIENT_URL", settings.sapient_url, ["tcp"])
        require_extra("sapient", "ECHOSIFT_SAPIENT_URL")
        from echosift_gateway.feeds.sapient_link import SapientLink

        links.append(SapientLink(host, port))
    if settings.cot_url:
        scheme, host, port = _address("ECHOSIFT_COT_URL", settings.cot_url, ["tcp", "tls", "udp"])
        require_extra("cot", "ECHOSIFT_COT_URL")
        with warnings.catch_warnings(action="ignore"):  # of what pytak would need to enrol certificates
            from echosift_gateway.feeds.cot_link import CotLink

        links.append(CotLink(scheme, host, port))
    return links


def _address(setting: str, url: str, schemes: list[str]) -> tuple[str, str, int]:
    forms = " or ".join(f"{scheme}://HOST:PORT" for scheme in schemes)
    refusal = InputError(f"{setting} should be {forms}, and nothing more")
    try:
        parts = urlsplit(url)
        port = parts.port
    except ValueError:
        raise refusal from None
    has_more = "@" in parts.netloc or parts.path.strip("/") or parts.query
    if parts.scheme not in schemes or not parts.hostname or not port or has_more:
        raise refusal
    return parts.scheme, parts.hostname, port
