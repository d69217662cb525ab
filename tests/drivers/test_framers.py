"""However the bytes are split, each framer reads the same, stays bounded and resynchronises."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.fuzz.targets import SEEDS, TARGETS

fragments = st.one_of(
    st.binary(max_size=30),
    st.sampled_from(
        [*SEEDS, b"\r", b"\n", b"\r\n", b"$", b"*", b"\x7e", b"\x7d", b"\0", b"A" * 450, b"$" + b"B" * 2100]
    ),
    st.builds(lambda seed, cut: seed[:cut], st.sampled_from(SEEDS), st.integers(1, 70)),
)


@pytest.mark.parametrize("target", TARGETS)
@given(parts=st.lists(fragments, max_size=8), size=st.integers(1, 300))
def test_any_bytes_in_any_pieces(target, parts, size):
    TARGETS[target](b"".join(parts), size)
