"""Uploads and downloads."""

import io
import random
import tracemalloc

import pytest

import moothall
from tests.harness.backends import on_one_store
from tests.harness.wire import Wire

pytestmark = on_one_store

MIB = 2**20


async def test_a_path_some_bytes_and_an_open_file(alice, bob, group, connect, tmp_path):
    chat, theirs, path = connect(alice), connect(bob), tmp_path / "résumé.csv"
    path.write_bytes(b"a,b\n")
    with path.open("rb") as file:
        for source, name in ((path, path.name), (file, path.name), (b"a,b\n", "file")):
            sent, copy = await chat.send(group, file=source), io.BytesIO()
            await theirs.download(sent, copy)
            assert (copy.getvalue(), (await theirs.attachment(sent)).filename) == (b"a,b\n", name)
    file_id = await chat.upload(str(path), filename="other.csv", to=bob.handle)
    await chat.send(bob.handle, attachment_id=file_id)
    assert (await theirs.download(file_id, tmp_path)) == tmp_path / "other.csv"


async def test_the_largest_file_takes_little_memory(alice, group, connect, tmp_path):
    chat, path, content = connect(alice), tmp_path / "big", random.Random(1).randbytes(25 * MIB)
    path.write_bytes(content)
    await chat.download(await chat.send(group, file=b"loads the modules"), io.BytesIO())
    tracemalloc.start()
    try:
        copy = await chat.download(await chat.send(group, file=path), tmp_path / "copy")
        _, peak = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    assert copy.read_bytes() == content
    assert peak < 5 * MIB
    with pytest.raises(moothall.Error, match="larger than 25 MiB"):
        await chat.upload(content + b"!")


async def test_a_transfer_that_breaks_off_is_done_again(people, alice, group, connect):
    content, copy = random.Random(2).randbytes(2 * MIB), io.BytesIO()
    async with Wire(*people.nodes) as wire:
        chat = connect(alice, wire.url)
        wire.lose_answer_to(b"PUT /v1/files")
        sent = await chat.send(group, file=content)
        wire.lose_answer_to(b"GET /v1/files")
        await chat.download(sent, copy)
        assert len(wire.requests((b"PUT /v1/files", b"GET /v1/files"))) == 4
    assert copy.getvalue() == content


async def test_a_senders_file_name_does_no_harm(alice, connect, tmp_path):
    chat = connect(alice)
    for given, saved in ((".bashrc", "bashrc"), ("-rf", "rf"), ("界" * 120, "界" * 85)):
        file_id = await alice.upload(b"theirs", filename=given)
        assert await chat.download(file_id, tmp_path) == tmp_path / saved
    (tmp_path / "notes.txt").write_text("mine")
    with pytest.raises(moothall.Error, match=r"cannot write .*notes\.txt: File exists"):
        await chat.download(await alice.upload(b"theirs"), tmp_path)
    assert (tmp_path / "notes.txt").read_text() == "mine"


async def test_a_damaged_file_is_not_saved(people, alice, connect, tmp_path):
    file_id = await alice.upload(b"right")
    [stored] = people.installation.directory.glob(f"data/files/**/*{file_id}*")
    stored.write_bytes(b"wrong")
    with pytest.raises(moothall.Error, match="damaged"):
        await connect(alice).download(file_id, tmp_path / "copy")
    assert list(tmp_path.iterdir()) == []


async def test_what_cannot_be_a_file_says_why(alice, group, connect, tmp_path):
    chat = connect(alice)
    for source, problem in ((tmp_path / "none", "No such file"), (io.StringIO("a"), '"rb"')):
        with pytest.raises(moothall.Error, match=problem):
            await chat.send(group, file=source)
    with pytest.raises(moothall.Error, match="has no file"):
        await chat.download(await chat.send(group, "text"))
