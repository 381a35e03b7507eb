"""`[mail]`: the mail server and who gets the morning report."""

from mainswatch.site.fields import EnvText, Section


class Mail(Section):
    """Outgoing mail."""

    url: EnvText
    """`smtp://host:25` plain, `smtp+starttls://` or `smtps://`."""
    sender: str
    """The From address."""
    to: list[str]
    """Who gets the morning report."""
