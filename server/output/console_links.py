"""Links into the console. A code goes in the fragment, which no server or link preview is sent."""


def to_sign_in(base_url: str, code: str) -> str:
    return f"{base_url}/#/sign-in/{code}"


def to_accept(base_url: str, code: str) -> str:
    return f"{base_url}/#/welcome/{code}"
