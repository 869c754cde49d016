"""A snapshot means the same in pieces as it does whole, wherever its chunks end."""

import json

from hypothesis import given
from hypothesis import strategies as st

from hedgerow.config import Limits
from hedgerow.errors import InvalidError
from hedgerow.store.snapshots.pieces import Pieces

texts = st.text('[]{},:"\\é ', max_size=6) | st.just('","open_decisions":[')
values = st.recursive(
    st.integers(0, 9) | texts,
    lambda inner: (
        st.lists(inner, max_size=3)
        | st.dictionaries(texts | st.just("open_decisions"), inner, max_size=3)
    ),
    max_leaves=8,
)
fields = st.dictionaries(texts, values, max_size=2)


def in_pieces(text, size):
    pieces = Pieces(Limits())
    for start in range(0, len(text), size):
        pieces.feed(text[start : start + size])
    return json.loads(pieces.take_head()), [one for run in pieces.runs() for one in json.loads(run)]


@given(fields, st.lists(values, max_size=5), fields, st.integers(1, 60), st.sampled_from([None, 1]))
def test_any_layout_and_any_chunks(before, decisions, after, size, indent):
    document = before | {"open_decisions": decisions} | after
    head, found = in_pieces(json.dumps(document, indent=indent).encode(), size)
    assert (head, found) == (document | {"open_decisions": []}, decisions)


@given(st.text('[]{},"1 ', max_size=8), st.integers(1, 30))
def test_what_is_not_json_whole_is_not_json_in_pieces(inside, size):
    def is_json(parse, *arguments):
        try:
            parse(f'{{"open_decisions":[{inside}]}}'.encode(), *arguments)
        except (json.JSONDecodeError, InvalidError):
            return False
        return True

    assert is_json(in_pieces, size) == is_json(json.loads)
