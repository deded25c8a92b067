"""Constants that crowd the edges of exact arithmetic: ties, carries and the widths of types."""

_WHOLE = (1, 1, 1, 2, 3, 6, 10, 11, 12, 13, 14, 15, 16, 18, 19, 24, 25, 26, 27, 38, 45)
_PLACES = (0, 0, 0, 0, 1, 2, 2, 5, 6, 7, 11, 12, 13, 14, 25, 40)
_TEXTS = (
    *("", "-", "a", "Z", "é", "\U0001f600", "\uffff", "a\0b", "it's", "dfl_", "nan", "inf"),
    *("1e5", "+1", "1.", ".5", " 1", "1\n", "1_0", "0x1", "٣", "1.2.3", "--1"),
    *("0000-01-01", "0001-01-01", "9999-12-31", "2020-1-1", "2020-01-01 10:00", "epoch"),
)


def random_number(random):
    alphabet = random.choice(("0123456789", "0123456789", "9", "0", "05", "0001", "02"))
    whole, places = (
        "".join(random.choices(alphabet, k=random.choice(sizes))) for sizes in (_WHOLE, _PLACES)
    )
    return random.choice(("", "", "-")) + whole + ("." + places if places else "")


def random_constant(random):
    luck = random.random()
    if luck < 0.1:
        return random.choice(_TEXTS)
    if luck < 0.25:
        year = random.choice((1582, 1900, 2000, 2023, 2024))
        return f"{year}-{random.randint(0, 13):02}-{random.choice((0, 1, 10, 28, 29, 30, 31)):02}"
    return random_number(random)
