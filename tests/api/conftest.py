from tests.diamond import http, net, shared_net  # noqa: F401
