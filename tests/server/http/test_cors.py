import httpx

APP, OTHER = "https://app.example", "https://other.example"


def ask(node, origin):
    """What a browser gets for a preflight, and for the request itself."""
    asking = {
        "Access-Control-Request-Method": "POST",
        "Access-Control-Request-Headers": "authorization",
    }
    with httpx.Client(verify=False, trust_env=False, headers={"Origin": origin}) as http:
        url = f"{node.url}/v1/messages"
        return http.options(url, headers=asking), http.post(url)


def allowed(node, origin):
    return [each.headers.get("access-control-allow-origin") for each in ask(node, origin)]


def test_no_other_origin_is_allowed_until_it_is_named(install):
    installation = install()
    assert allowed(installation.serve(), APP) == [None, None]
    node = installation.serve(MOOTHALL_CORS_ORIGINS="http://localhost:3000, https://App.example/")
    assert allowed(node, APP) == [APP, APP]
    assert allowed(node, OTHER) == [None, None]
    preflight, answer = ask(node, APP)
    assert preflight.headers["access-control-allow-headers"] == "authorization"
    assert "X-Request-Id" in answer.headers["access-control-expose-headers"]
    assert "access-control-allow-credentials" not in answer.headers
