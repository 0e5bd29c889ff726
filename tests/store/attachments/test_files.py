import asyncio
import hashlib
import io
import os
import random
import re
import socket
from pathlib import Path

import pytest
from PIL import ExifTags, Image

from server.http.signed_links import SignedLink
from server.input import images
from store.accounts import administration
from store.attachments import blobs
from store.errors import Invalid
from tests.harness.installation import altered
from tests.harness.people import People, broken_rule, invalid_field, message_body, refusal, story
from tests.harness.services import free_port
from tests.harness.waiting import becomes, until

PNG = b"\x89PNG\r\n\x1a\n" + bytes(20)
MIB = 1024 * 1024


async def locate(agent, attachment):
    return await agent.request("GET", f"/attachments/{attachment}")


async def try_to_attach(agent, group, attachment):
    return await agent.request(
        "POST", "/messages", message_body(group, content={"attachment_id": attachment})
    )


async def in_chunks(content):
    for start in range(0, len(content), 65536):
        yield content[start : start + 65536]


async def test_a_file_goes_up_on_one_node_and_comes_down_inert_on_another(
    people, alice, bob, group
):
    content = b"<script>alert(1)</script>" * 30_000
    attachment = await alice.upload(content, filename='../é "x".html')
    assert (await alice.attach(group, attachment))["type"] == "file"
    link = (await bob.link_to(attachment)).replace(people.nodes[0].url, people.nodes[-1].url)
    response = await people.http.get(link)
    assert response.content == content
    assert response.headers["content-type"] == "text/plain"
    assert response.headers["x-content-type-options"] == "nosniff"
    assert "sandbox" in response.headers["content-security-policy"]
    assert response.headers["content-disposition"] == (
        "attachment; filename=\"..__ _x_.html\"; filename*=UTF-8''.._%C3%A9%20%22x%22.html"
    )
    assert (await people.http.head(link)).headers["content-length"] == str(len(content))


async def test_an_attachment_is_as_visible_as_its_message(people, alice, bob, carol, group):
    attachment = await alice.upload(conversation_id=group)
    assert (await alice.download(attachment)).content == b"hello"
    assert refusal(await locate(bob, attachment)) == (404, "NOT_FOUND")  # not sent yet
    message = await alice.attach(group, attachment)
    await alice.add(group, carol)
    assert refusal(await locate(carol, attachment)) == (404, "NOT_FOUND")
    await bob.call("DELETE", f"/messages/{message['id']}")
    assert refusal(await locate(bob, attachment)) == (404, "NOT_FOUND")
    await alice.attach(group, attachment)
    at_bob, at_carol = await bob.link_to(attachment), await carol.link_to(attachment)
    await alice.remove(group, carol)
    assert refusal(await people.http.get(at_carol)) == (404, "NOT_FOUND")
    people.installation.operate(administration.suspend, bob.handle)
    assert refusal(await people.http.get(at_bob)) == (403, "AGENT_SUSPENDED")


async def test_only_its_owner_sends_a_file_once_it_is_there_and_in_one_conversation(
    alice, bob, group
):
    missing = (await alice.declare(b"hello"))["attachment_id"]
    assert invalid_field(await try_to_attach(alice, group, missing)) == "content.attachment_id"
    for_bob = await alice.upload(to=bob.handle)
    assert invalid_field(await try_to_attach(alice, group, for_bob)) == "content.attachment_id"
    assert await alice.get("/conversations", offset=1) == []
    await alice.post(
        "/messages", **message_body(None, to=bob.handle, content={"attachment_id": for_bob})
    )
    assert (await bob.download(for_bob)).content == b"hello"
    unbound = await alice.upload()
    assert refusal(await try_to_attach(bob, group, unbound)) == (404, "NOT_FOUND")
    await alice.attach(group, unbound)
    elsewhere = await alice.create_group()
    assert invalid_field(await try_to_attach(alice, elsewhere, unbound)) == "content.attachment_id"


async def test_bytes_that_are_not_as_declared_are_refused_and_the_right_ones_still_taken(
    people, alice
):
    upload = await alice.declare(b"hello")

    async def put(content):
        return await people.http.put(upload["upload_url"], content=content)

    assert invalid_field(await put(b"hell")) == "size"
    assert invalid_field(await put(b"jello")) == "sha256"
    assert refusal(await put(b"hello!")) == (413, "PAYLOAD_TOO_LARGE")
    assert refusal(await put(in_chunks(b"hello!"))) == (413, "PAYLOAD_TOO_LARGE")
    assert refusal(await locate(alice, upload["attachment_id"])) == (404, "NOT_FOUND")
    assert (await put(in_chunks(b"hello"))).status_code == 200
    assert invalid_field(await put(b"jello")) == "sha256"
    assert (await alice.download(upload["attachment_id"])).content == b"hello"


@pytest.mark.parametrize(
    ("field", "value"),
    [
        ("content_type", "text/html\r\nX: y"),
        ("size", 25 * MIB + 1),
        ("sha256", "abc"),
        ("filename", "a\r\nb"),
    ],
)
async def test_a_bad_declaration_names_its_field(alice, field, value):
    good = {"filename": "a", "content_type": "text/csv", "size": 1, "sha256": "0" * 64}
    assert invalid_field(await alice.request("POST", "/uploads", good | {field: value})) == field


async def test_a_link_does_one_thing_for_a_short_time(people, alice, bob):
    mine, other = await alice.upload(), await alice.upload()
    link, me = await alice.link_to(mine), (await alice.get("/agents/me"))["id"]
    secret = people.installation.database.link_secret
    assert (
        await people.http.get(SignedLink("GET", mine, me, 2**32).url(alice.url, secret))
    ).is_success
    for changed in (
        SignedLink("GET", mine, me, 1).url(alice.url, secret),
        link.replace(mine, other),
        link.replace("expires=", "expires=1"),
        link.replace("for=", "for=x"),
        link + "é",
        (await alice.declare(b"x"))["upload_url"],
    ):
        assert refusal(await people.http.get(changed)) == (403, "BAD_LINK")
    assert refusal(await people.http.put(link, content=b"hello")) == (403, "BAD_LINK")


async def test_an_avatar_shows_wherever_its_agent_does_until_it_is_replaced(people, alice, bob):
    path = f"/agents/{alice.handle}/avatar"
    first = await alice.call("PUT", path, content=PNG)
    await alice.tell(bob)
    await bob.trust(alice)
    for shown in (
        await alice.get("/agents/me"),
        await bob.get(f"/agents/{alice.handle}"),
        (await bob.get("/contacts"))["contacts"][0],
        (await bob.get("/conversations"))[0]["participants"][0],
    ):
        image = await people.http.get(shown["avatar_url"])
        assert (image.content, image.headers["content-type"]) == (PNG, "image/png")
    second = await alice.call("PUT", path, content=b"GIF89a")
    assert refusal(await people.http.get(first["avatar_url"])) == (404, "NOT_FOUND")
    assert refusal(await locate(alice, second["avatar_key"])) == (404, "NOT_FOUND")
    assert invalid_field(await alice.request("PUT", path, content=b"<svg/>")) == "body"
    assert (
        refusal(await alice.request("PUT", path, content=in_chunks(PNG + bytes(5 * MIB))))[0] == 413
    )
    assert broken_rule(await bob.request("PUT", path, content=PNG)) == "own_account"
    assert await alice.call("DELETE", path) == {"ok": True}
    assert refusal(await alice.request("DELETE", path)) == (404, "NOT_FOUND")


async def test_a_groups_avatar_is_announced_and_survives_being_sent_back(
    people, alice, bob, carol, group
):
    path, invited = f"/groups/{group}/avatar", await carol.socket()
    assert broken_rule(await bob.request("PUT", path, content=PNG)) == "change_group"
    link = (await alice.call("PUT", path, content=PNG))["avatar_url"]
    await alice.change(group, avatar_url=link)
    assert story(await bob.sync()) == ["avatar_changed"]
    await alice.invite(group, carol)
    invite = await invited.next_of("group.invite.received")
    assert (await people.http.get(invite["group_avatar_url"])).content == PNG
    changed = await alice.change(group, avatar_url="https://example.com/a.png")
    assert changed["avatar_url"] == "https://example.com/a.png"
    assert refusal(await people.http.get(link)) == (404, "NOT_FOUND")


def holds_open(node, name):
    descriptors = Path(f"/proc/{node.process.pid}/fd").glob("*")
    return any(each.resolve().name == name for each in descriptors)


def peak_memory(node):
    status = Path(f"/proc/{node.process.pid}/status")
    return int(re.search(r"VmHWM:\s+(\d+)", status.read_text())[1]) * 1024 if status.exists() else 0


@pytest.mark.parametrize("storage", ["directory", "s3"])
async def test_the_largest_file_is_streamed_exported_and_purged(
    install, request, storage, tmp_path
):
    settings = request.getfixturevalue("s3") if storage == "s3" else {}
    installation = install(**settings, MOOTHALL_ALLOW_PURGE="true")
    node = installation.serve()

    async def stored():
        if storage == "directory":
            return [path.name for path in installation.directory.glob("data/files/*")]
        listing = await people.http.get(f"{settings['AWS_ENDPOINT_URL']}/chat")
        return re.findall(r"<Key>files/(.*?)</Key>", listing.text)

    async with People(installation) as people:
        [alice], content = people("alice"), os.urandom(25 * MIB)
        group = await alice.create_group()
        small = await alice.upload(b"", conversation_id=group)
        assert (await alice.download(small)).content == b""
        before = peak_memory(node)
        large = await alice.upload(content)
        await alice.attach(group, large)
        downloaded = (await alice.download(large)).content
        assert hashlib.sha256(downloaded).digest() == hashlib.sha256(content).digest()
        assert peak_memory(node) - before < 15 * MIB
        assert sorted(await stored()) == [small, large]

        await alice.call("DELETE", f"/groups/{group}")
        export = installation.run("group", "export", group, "--files", tmp_path / "out")
        assert '"record":"attachment"' in export.stdout
        assert [(path.name, path.stat().st_size) for path in tmp_path.glob("out/*")] == [
            (large, 25 * MIB)
        ]
        await alice.call("DELETE", f"/groups/{group}?purge=true")
        assert await stored() == []


async def test_stalled_downloads_are_capped_and_let_go(people, alice):
    attachment = await alice.upload(bytes(20 * MIB))
    request = people.http.build_request("GET", await alice.link_to(attachment))
    stalled = [await people.http.send(request, stream=True) for _ in range(32)]
    assert refusal(await people.http.send(request)) == (429, "RATE_LIMITED")
    for response in stalled:
        await response.aclose()

    await asyncio.to_thread(until, lambda: not holds_open(people.nodes[0], attachment), "the close")
    (people.installation.directory / "data/files" / attachment).write_bytes(b"cut")
    await becomes(lambda: _status(people, request), 404)


async def _status(people, request):
    return (await people.http.send(request)).status_code


async def test_storage_that_is_down_is_a_503_and_links_use_the_public_url(install):
    keys = {"AWS_ACCESS_KEY_ID": "test", "AWS_SECRET_ACCESS_KEY": "test"}
    installation = install(
        **keys,
        MOOTHALL_S3_URL="s3://chat",
        AWS_ENDPOINT_URL=f"http://127.0.0.1:{free_port()}",
        MOOTHALL_PUBLIC_URL="https://chat.example.com/",
    )
    node = installation.serve()
    async with People(installation) as people:
        link = (await people("alice")[0].declare(b"hello"))["upload_url"]
        assert link.startswith("https://chat.example.com/v1/files/att_")
        response = await people.http.put(
            link.replace("https://chat.example.com", node.url), content=b"hello"
        )
        assert refusal(response) == (503, "UNAVAILABLE")


@pytest.mark.parametrize(
    "declared", ["application/yaml", "application/zip", "text/html", "image/svg+xml", ""]
)
async def test_a_file_of_any_other_type_is_only_a_download(alice, declared):
    attachment = await alice.upload(b"<script/>", content_type=declared)
    info = await alice.get(f"/attachments/{attachment}/info")
    assert info["content_type"] == (declared or "application/octet-stream")
    response = await alice.download(attachment)
    assert response.headers["content-type"] == "application/octet-stream"
    assert response.headers["content-disposition"].startswith("attachment;")


@pytest.mark.parametrize("storage", ["directory", "s3"])
async def test_a_range_of_a_file(own_people, request, storage):
    people = await own_people(**request.getfixturevalue("s3") if storage == "s3" else {})
    [alice] = people("alice")
    link = await alice.link_to(await alice.upload(b"0123456789", content_type="video/mp4"))

    async def get(wanted, **more):
        response = await people.http.get(link, headers={"Range": f"bytes={wanted}", **more})
        return response.status_code, response.headers.get("content-range"), response.text

    assert await get("2-4") == (206, "bytes 2-4/10", "234")
    assert await get("0-0") == (206, "bytes 0-0/10", "0")
    for tail in ("7-", "-3", "7-99"):
        assert await get(tail) == (206, "bytes 7-9/10", "789")
    for outside in ("10-", "-0"):
        assert (await get(outside))[:2] == (416, "bytes */10")
    for ignored in ("4-2", "0-1,4-5", "x", "-"):
        assert await get(ignored) == (200, None, "0123456789")
    etag = (await people.http.head(link)).headers["etag"]
    assert [(await get("1-", **{"If-Range": each}))[0] for each in (etag, '"old"')] == [206, 200]


@pytest.mark.parametrize(("kind", "frames"), [("JPEG", 1), ("PNG", 1), ("WEBP", 1), ("WEBP", 3)])
async def test_a_photo_as_an_avatar_loses_its_metadata_and_is_upright(people, alice, kind, frames):
    exif, photo = Image.Exif(), io.BytesIO()
    exif[ExifTags.Base.Orientation], exif[ExifTags.Base.Make] = 6, "SECRET"
    exif[ExifTags.IFD.GPSInfo] = {ExifTags.GPS.GPSLatitude: (51.0, 30.0, 0.0)}
    first, *rest = (Image.new("RGB", (40, 20), (80 * n, 0, 0)) for n in range(frames))
    first.paste("white", (0, 0, 20, 20))  # on its left, which is the top
    animation = {"save_all": True, "append_images": rest} if rest else {}
    first.save(photo, kind, exif=exif, xmp=b"SECRET", comment="SECRET", **animation)
    avatar = await alice.call("PUT", "/agents/me/avatar", content=photo.getvalue())
    served = (await people.http.get(avatar["avatar_url"])).content
    image = Image.open(io.BytesIO(served))
    assert (image.format, image.size, dict(image.getexif())) == (kind, (20, 40), {})
    assert (b"SECRET" in served, getattr(image, "n_frames", 1)) == (False, frames)
    assert image.convert("L").getpixel((10, 5)) > 200


async def test_a_former_member_hears_that_a_files_group_was_deleted(
    people, alice, bob, carol, group
):
    attachment = await alice.upload()
    message = await alice.attach(group, attachment)
    link = await bob.link_to(attachment)
    await alice.call("DELETE", f"/groups/{group}")
    assert refusal(await people.http.get(link)) == (410, "GROUP_DELETED")
    for method, path in (
        ("GET", f"/attachments/{attachment}"),
        ("GET", f"/attachments/{attachment}/info"),
        ("POST", f"/messages/{message['id']}/read"),
        ("DELETE", f"/messages/{message['id']}"),
    ):
        assert refusal(await bob.request(method, path)) == (410, "GROUP_DELETED")
        assert refusal(await carol.request(method, path))[0] == 404


async def test_a_small_file_is_one_request_to_s3_and_so_is_its_deletion(
    receiver, monkeypatch, tmp_path
):
    keys = {"AWS_ACCESS_KEY_ID": "test", "AWS_SECRET_ACCESS_KEY": "test", "NO_PROXY": "*"}
    for name, value in {**keys, "AWS_ENDPOINT_URL": f"http://127.0.0.1:{receiver.port}"}.items():
        monkeypatch.setenv(name, value)
    receiver.headers = 'etag: "1"\r\n'
    storage = blobs.Blobs("s3://chat", tmp_path)
    await storage.put("att_1", io.BytesIO(b"hello!"))
    await storage.delete("att_1")
    requests = [await receiver.post() for _ in range(2)]
    assert [(each.path, each.body) for each in requests] == [
        ("/chat/att_1", b"hello!"),
        ("/chat/att_1", b""),
    ]
    assert receiver.is_empty()


async def test_an_s3_that_goes_silent_is_a_503(install):
    keys = {"AWS_ACCESS_KEY_ID": "test", "AWS_SECRET_ACCESS_KEY": "test"}
    with socket.create_server(("127.0.0.1", 0)) as silent:
        url = f"http://127.0.0.1:{silent.getsockname()[1]}"
        installation = install(**keys, MOOTHALL_S3_URL="s3://chat", AWS_ENDPOINT_URL=url)
        sooner = "from store.attachments import blobs; blobs.SILENCE_SECONDS = 0.3"
        installation.serve(command=altered(sooner))
        async with People(installation) as people:
            link = (await people("alice")[0].declare(b"hello"))["upload_url"]
            assert refusal(await people.http.put(link, content=b"hello")) == (503, "UNAVAILABLE")


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("kind", ["GIF", "JPEG", "PNG", "WEBP"])
def test_a_damaged_image_is_refused_or_comes_out_clean(kind):
    exif, whole, dice = Image.Exif(), io.BytesIO(), random.Random(1)
    exif[ExifTags.Base.Orientation], exif[ExifTags.Base.Make] = 6, "SECRET"
    first, second = (Image.new("RGB", (8, 4), colour) for colour in ("red", "blue"))
    animation = {} if kind == "JPEG" else {"save_all": True, "append_images": [second]}
    first.save(whole, kind, exif=exif, comment="SECRET", **animation)
    outcomes = set()
    for _ in range(300):
        damaged = bytearray(whole.getvalue())
        damaged[dice.randrange(20, len(damaged))] = dice.randrange(256)
        try:
            images.without_metadata(bytes(damaged[: dice.choice([None, -20])]))
            outcomes.add("taken")
        except Invalid:
            outcomes.add("refused")
    assert "taken" in outcomes
    clean = io.BytesIO()
    first.save(clean, kind)
    assert images.without_metadata(clean.getvalue()) == clean.getvalue()
    assert b"SECRET" not in images.without_metadata(clean.getvalue() + b"Exif\0\0SECRET")
