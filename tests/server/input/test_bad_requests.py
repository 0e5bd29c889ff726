import asyncio
import json

import pytest

from tests.harness.people import invalid_field, message_body, refusal


async def test_unknown_paths_and_methods_get_our_error_shape(alice):
    assert refusal(await alice.request("GET", "/nothing/here")) == (404, "NOT_FOUND")
    assert refusal(await alice.request("GET", "/ws")) == (404, "NOT_FOUND")
    wrong_method = await alice.request("PUT", "/contacts")
    assert refusal(wrong_method) == (405, "METHOD_NOT_ALLOWED")
    assert wrong_method.headers["allow"] == "GET, HEAD, POST"
    assert refusal(await alice.people.http.post(f"{alice.url}/healthz"))[0] == 405


async def test_a_trailing_slash_makes_no_difference(alice):
    assert await alice.get("/agents/me/") == await alice.get("/agents/me")


async def test_a_body_that_is_too_large_is_refused_however_it_comes(alice, group):
    body = json.dumps(message_body(group, "x" * 270_000)).encode()

    async def chunks():
        yield body

    for content in (body, chunks()):
        response = await alice.request("POST", "/messages", content=content)
        assert refusal(response) == (413, "PAYLOAD_TOO_LARGE")


@pytest.mark.parametrize(
    ("data", "field"),
    [
        ('{"n": NaN}', "body"),
        ('{"n": 1e999}', "content.data"),
        ('{"half": "\\ud83d"}', "body"),
        ('{"a":' * 65 + "1" + "}" * 65, "content.data"),
        ('{"a":' + "[" * 50_000 + "]" * 50_000 + "}", "body"),
        ('{"n": ' + "9" * 5000 + "}", "body"),
        ("{", "body"),
    ],
    ids=["NaN", "infinity", "surrogate", "deep", "very deep", "long number", "cut short"],
)
async def test_json_that_could_not_be_passed_on_is_refused(alice, group, data, field):
    body = json.dumps(message_body(group, content={"data": "DATA"})).replace('"DATA"', data)
    assert invalid_field(await alice.request("POST", "/messages", content=body)) == field


@pytest.mark.parametrize(
    ("encoding", "content_type"),
    [
        ("utf-8", "application/x-www-form-urlencoded"),
        ("utf-8-sig", "application/json"),
        ("utf-16", "application/json; charset=utf-8"),
        ("cp1252", 'application/json; charset="Windows-1252"'),
    ],
)
async def test_a_body_is_read_as_people_save_it(alice, group, encoding, content_type):
    body = json.dumps(message_body(group, "café €"), ensure_ascii=False).encode(encoding)
    headers = {"Content-Type": content_type}
    sent = await alice.call("POST", "/messages", content=body, headers=headers)
    assert sent["content"] == {"text": "café €"}


@pytest.mark.parametrize(
    ("charset", "field"),
    [
        ("utf-8", "body"),
        ("utf8; charset*=x; charset*0=y", "body"),
        *((name, "Content-Type") for name in ("martian", "zlib", "punycode", "utf-7", "")),
    ],
)
async def test_an_encoding_is_never_guessed(alice, charset, field):
    headers = {"Content-Type": f"application/json; charset={charset}"}
    response = await alice.request(
        "POST", "/groups", content=b'{"name":"caf\xe9"}', headers=headers
    )
    assert invalid_field(response) == field


async def test_a_nul_in_a_path_is_refused(alice):
    assert invalid_field(await alice.request("GET", "/groups/grp_%00")) == "id"


@pytest.mark.parametrize(
    ("head", "status", "code"),
    [
        (b"not http\r\n\r\n", b"400", "VALIDATION_ERROR"),
        (b"GET / HTTP/1.1\r\nEndless: ", b"431", "HEADERS_TOO_LARGE"),
    ],
)
async def test_what_is_not_a_request_gets_our_error_shape(people, head, status, code):
    reader, writer = await asyncio.open_connection("127.0.0.1", people.nodes[0].port)
    answer = asyncio.create_task(reader.read(4096))
    writer.write(head)
    for _ in range(1000):
        if (await asyncio.wait([answer], timeout=0.02))[0]:
            break
        writer.write(b"x" * 8192)
    writer.close()
    assert answer.result().split()[1] == status
    assert json.loads(answer.result().partition(b"\r\n\r\n")[2])["code"] == code


async def test_a_message_is_measured_as_it_would_be_delivered(alice, group):
    body = json.dumps(message_body(group, "\x85" * 200_000), ensure_ascii=False).encode("latin-1")
    headers = {"Content-Type": "application/json; charset=iso-8859-1"}
    response = await alice.request("POST", "/messages", content=body, headers=headers)
    assert refusal(response) == (413, "PAYLOAD_TOO_LARGE")


@pytest.mark.parametrize(
    "headers",
    [
        "Content-Length: 12\r\nConnection: Upgrade, HTTP2-Settings\r\nUpgrade: h2c",
        f"Content-Length: {'0' * 5000}12",
    ],
    ids=["an offer of HTTP/2", "a padded length"],
)
async def test_odd_but_valid_requests_are_served_one_after_another(alice, people, headers):
    reader, writer = await asyncio.open_connection("127.0.0.1", people.nodes[0].port)
    head = f"POST /v1/groups HTTP/1.1\r\nAuthorization: Bearer {alice.key}\r\n{headers}\r\n\r\n"
    for _ in range(2):
        writer.write(head.encode() + b'{"name":"a"}')
        assert (await reader.readline()).split()[1] == b"201"
        await reader.readuntil(b'"refused":[]}')
    writer.close()


async def test_a_request_that_never_ends_is_dropped(install):
    node = install(MOOTHALL_STALL_SECONDS="0.5").serve()
    for start in (b"", b"GET /healthz HTTP/1.1\r\nHalf: "):
        reader, writer = await asyncio.open_connection("127.0.0.1", node.port)
        writer.write(start)
        assert await reader.read() == b""
        writer.close()
