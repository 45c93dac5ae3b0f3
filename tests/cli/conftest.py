from tests.diamond import net, shared_net  # noqa: F401
