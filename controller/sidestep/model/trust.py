"""Which servers a TLS client of ours believes."""

import ssl
from os import PathLike


def trusting(ca_file: str | PathLike[str] | None) -> ssl.SSLContext:
    """Those signed by an authority in the file, or else by one of the system's."""
    context = ssl.create_default_context(cafile=ca_file)
    # Python 3.13 would also demand RFC 5280's form, such as a key usage, which an authority made
    # by a plain `openssl req -x509` lacks. Signatures, dates and names are checked all the same.
    context.verify_flags &= ~ssl.VERIFY_X509_STRICT
    return context
