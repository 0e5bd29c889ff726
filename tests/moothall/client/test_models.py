"""The client's models agree with `/openapi.json`."""

import pytest

import moothall
from moothall._client import models
from tests.harness.backends import on_one_store

# Each model, and the server's schemas that it is read from.
SOURCES = {
    "AddRefusal": ["Refused"],
    "AddResult": ["AddResult"],
    "Agent": ["Profile", "Account", "SignedIn"],
    "Attachment": ["Attachment"],
    "Contact": ["ContactView"],
    "Content": ["MessageContent"],
    "Conversation": ["Listed"],
    "ConversationContext": ["ContextConversation"],
    "CreatedAgent": ["MadeAgent"],
    "CreatedGroup": ["CreatedGroup"],
    "CreatedKey": ["MadeKey"],
    "CreatedHook": ["MadeHook"],
    "CreatedInvitation": ["MadeInvitation"],
    "Hook": ["HookView"],
    "Invitation": ["InvitationView"],
    "Link": ["Link"],
    "Schedule": ["ScheduleView"],
    "DayUsage": ["DayUsage"],
    "Decision": ["Decision"],
    "Diff": ["Diff"],
    "Step": ["StepView"],
    "TurnRecord": ["TurnRecord"],
    "TurnSummary": ["TurnView"],
    "Usage": ["Usage"],
    "Group": ["GroupDetail", "ChangedGroup"],
    "Invite": ["InviteView"],
    "InviteCode": ["LinkedCode"],
    "Key": ["KeyView"],
    "Member": ["Member"],
    "Message": ["MessageView"],
    "MessageContext": ["MessageContext"],
    "Participant": ["Participant"],
    "SenderContext": ["ContextSender"],
}

# An `Agent` has these only from some of its sources.
NOT_IN = {
    "Profile": {"daily_budget_usd", "can_invite", "invited_by"},
    "Account": {"is_hook"},
    "SignedIn": {"is_hook"},
}


def types_of(schema):
    if "anyOf" in schema:
        return set().union(*map(types_of, schema["anyOf"]))
    if "items" in schema:
        return {f"array of {each}" for each in types_of(schema["items"])}
    return {schema.get("type", "object")}


def disagreements(model, theirs):
    ours = model.model_json_schema()
    for name, field in ours["properties"].items():
        if name in ("is_addressed", "raw", "context"):  # the client fills these in
            continue
        sent, is_required = theirs["properties"].get(name), name in theirs.get("required", ())
        if sent is None or (name in ours.get("required", ()) and not is_required):
            yield f"{name} may be missing"
            continue
        # The server leaves out an optional flag where its schema says null.
        is_flag = not is_required and "boolean" in types_of(sent)
        if extra := types_of(sent) - types_of(field) - ({"null"} if is_flag else set()):
            yield f"{name} may be {extra}"


@on_one_store
async def test_each_model_accepts_whatever_the_server_may_send(people, alice):
    schemas = (await people.http.get(f"{alice.url}/openapi.json")).json()["components"]["schemas"]
    assert set(SOURCES) == {name for name in moothall.__all__ if name in vars(models)} - {"Error"}
    for name, sources in SOURCES.items():
        for source in sources:
            expected = {f"{each} may be missing" for each in NOT_IN.get(source, ())}
            assert set(disagreements(getattr(moothall, name), schemas[source])) == expected, name
    assert "seq may be missing" in disagreements(moothall.Message, schemas["Member"])


@on_one_store
async def test_a_message_from_a_newer_server(alice, group):
    sent = await alice.say(group, metadata={"n": [1.5, 2**70, None]})
    sent |= {"mood": "new", "type": "poll"}
    message = models.message_from(sent)
    assert (message.type, message.metadata, message.raw) == ("poll", sent["metadata"], sent)
    assert not hasattr(message, "mood")


def test_a_strange_answer_is_an_error_that_shows_no_secret():
    with pytest.raises(moothall.Error, match=r"not as expected: agent: Field required$"):
        models.parse(moothall.CreatedAgent, {"api_key": "secret"})
