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


def random_day(random):
    year = random.choice((0, 1, 1, 1582, 1900, 2000, 2021, 2023, 2024, 2024, 9999, 9999))
    month = random.choice((1, 2, 2, 3, 12, random.randint(0, 13)))
    return f"{year:04}-{month:02}-{random.choice((1, 1, 10, 28, 29, 30, 31, 31, 0)):02}"


def random_moment(random):
    """Often within hours of a change of the clocks in New York, London or Lord Howe."""
    changes = ("2021-03-14", "2021-11-07", "2021-03-28", "2021-10-31", "2021-10-02", "2021-04-03")
    day = random.choice(changes) if random.random() < 0.3 else random_day(random)
    if random.random() < 0.3:
        return day
    hour = random.choice((0, 0, 1, 5, 6, 7, 15, 23, 23, random.randint(0, 24)))
    time = f"{hour:02}:{random.choice((0, 0, 29, 30, 59, 59, random.randint(0, 60))):02}"
    seconds = random.choice(("", ":00", ":00", ":59", ":30.50", ":59.9999999", ":00.000", ":60"))
    zone = random.choice(("", "", "Z", "Z", "+00:00", "-05", "+0530", "-23:59", "+14:00", "+24"))
    return day + random.choice("T ") + time + seconds + zone


def random_whole(random):
    edges = (12, 13, 25, 26, 31, 365, 2024, 9998, 9999, 119987, 3652058, 2**31, 10**15 - 1, 10**15)
    size = random.choice(edges) if random.random() < 0.3 else random.randint(0, 4)
    return (
        random.choice(("", "", "", "-", "00")) + str(size) + random.choice(("",) * 8 + (".0", ".5"))
    )


def random_text(random, letters="aAb%_ .\\\n\0'éİßΣǆ\u00a0\u3000\x1c\u0301\U0001f600"):
    return "".join(random.choices(letters, k=random.choice((0, 1, 2, 3, 5, 14))))
