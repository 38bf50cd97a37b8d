"""Findings are records, which are also the strings that programs read."""

import copy
import json
import pickle

import pytest

from lagkit._core import findings as f
from lagkit.errors import LagkitError, LagkitWarning

FOUND = f.Caution(
    "unmixed_feed",
    "The feed '{top}' is not mixed.",
    "Raise {max_steps}, or use {method} with {stream} and {start}.",
    {"method": "network", "stream": False},
    about=["mixing.top"],
    numbers={"steps": 50},
)


@pytest.mark.parametrize(
    ("wording", "remedy"),
    [
        (f.for_python, "max_steps=, or use method='network' with stream=False and start=."),
        (f.for_command, "--max-steps, or use --method network with --no-stream and --from."),
        (
            f.for_form({"max_steps": "Limit", "method": "Method", "stream": "Stream"}),
            '"Limit", or use "Method" set to network with "Stream" set to off and start= (--from).',
        ),
    ],
)
def test_a_remedy_is_worded_for_its_reader_and_users_text_is_left_alone(wording, remedy):
    for carrier in (FOUND, LagkitError(FOUND), LagkitWarning(FOUND)):
        assert f.worded(carrier, wording) == f"The feed '{{top}}' is not mixed. Raise {remedy}"


def test_a_finding_is_a_string_and_stays_a_record_when_it_is_copied():
    assert "max_steps= (--max-steps)" in FOUND and json.loads(json.dumps(FOUND)) == FOUND
    for twin in (pickle.loads(pickle.dumps(FOUND)), copy.deepcopy(FOUND)):
        assert type(twin) is f.Caution and twin == FOUND and vars(twin) == vars(FOUND)
    assert FOUND.settings == ("max_steps", "method", "stream", "start")


def test_a_finding_says_which_results_it_concerns():
    assert FOUND.concerns("mixing.top") and not FOUND.concerns("mixing.bottom")
    every_feed = f.Caution.of(FOUND, about=["mixing"])
    assert every_feed.concerns("mixing.a.b") and not every_feed.concerns("relaxation_time")
    assert f.Caution.of(FOUND, about=()).concerns("relaxation_time")


def test_a_released_sentence_gives_back_its_record_and_its_own_text():
    for text, grade, settings in (
        ("Warning: Two tracks are stuck.", "warning", ()),
        ("Time counts frames. Give the duration of one with dt= (--dt).", "note", ("dt",)),
    ):
        found = f.recovered(text)
        assert (found, found.grade, found.settings) == (text, grade, settings)
