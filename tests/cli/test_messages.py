import errno

import pytest

from rerand._cli.messages import describe, with_flags
from rerand._cli.program import command_parser


@pytest.mark.parametrize(
    ("library", "command"),
    [
        ('Pass id="county" to confirm.', "Pass --id county to confirm."),
        ('Pass id="County name".', 'Pass --id "County name".'),
        ('Pass decimal="." or decimal=",".', 'Pass --decimal "." or --decimal ",".'),
        ("Pass footer_rows=1, or accept=1e-05.", "Pass --footer-rows 1, or --accept 1e-05."),
        ("List them with columns=.", "List them with --columns."),
        ("size must be even. Lower size.", "--size must be even. Lower --size."),
        ("the sum of n_treated is 0", "the sum of --n-treated is 0"),
        ("weights['a'] must be finite", "--weights for 'a' must be finite"),
        ("Use rerandomize().", "Use --method rerandomize."),
        ("optimize(max_spread=0.10, size=4)", "--method optimize --max-spread 0.10 --size 4"),
        ("the units' size=2 and 'size=3'", "the units' --size 2 and 'size=3'"),
    ],
)
def test_options_become_flags(library, command):
    assert with_flags(library, command_parser("design").flags()) == command


@pytest.mark.parametrize(
    "message",
    [
        "the id 'n_treated' is repeated",
        'column "Lee\'s size=3" has no value',
        "its size and columns are out of the limits",
        "there is no file 'best(1).csv'",
        'pip install "rerand[report]"',
        "give --n-treated, or other=3",
    ],
)
def test_ordinary_words_and_the_users_text_stay(message):
    assert with_flags(message, command_parser("design").flags()) == message


def test_the_systems_errors_are_sentences():
    assert describe(OSError(errno.EACCES, "Denied", "a.csv")) == "cannot use 'a.csv': denied."
    assert "not enough memory" in describe(MemoryError())
