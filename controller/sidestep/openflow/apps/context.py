"""Sidestep as other os-ken apps see it."""

from typing import Any

from os_ken.base.app_manager import OSKenApp
from os_ken.ofproto import ofproto_v1_3 as ofp


class SidestepApp(OSKenApp):  # type: ignore[misc]
    """Sidestep among os-ken apps: the source of their OpenFlow events, in place of `OFPHandler`.

    An app started with `sidestep serve --app` gets it by naming it in `_CONTEXTS`. Sidestep
    creates it, so it takes no arguments of yours. Only these attributes are public.

    Attributes:
        api_url: Where the REST interface listens, for a `Client`.
        datapaths: The connected switches by dpid, for `send_msg`. It is empty on a standby.

    Example:
        In a file for `sidestep serve --app`::

            class Report(app_manager.RyuApp):
                _CONTEXTS = {"sidestep": SidestepApp}

                def __init__(self, *args, **kwargs):
                    super().__init__(*args, **kwargs)
                    self.client = Client(kwargs["sidestep"].api_url)
    """

    OFP_VERSIONS = (ofp.OFP_VERSION,)

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self.name = "ofp_event"  # The name under which os-ken apps subscribe.
        self.api_url = ""
        """Where the REST interface listens."""
        self.datapaths: dict[int, Any] = {}
        """The connected switches by dpid, for `send_msg`. Empty on a standby."""
